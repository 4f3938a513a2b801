# Made by `dsql-operator crd`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: dsqlclusters.dsql.dev
spec:
  group: dsql.dev
  names:
    kind: DsqlCluster
    plural: dsqlclusters
    shortNames:
    - dsql
    singular: dsqlcluster
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.summary
      name: Status
      type: string
    - jsonPath: .status.processes.qp.ready
      name: QPs
      type: integer
    - jsonPath: .status.processes.storage.ready
      name: Storage
      type: integer
    - jsonPath: .status.shardCount
      name: Shards
      type: integer
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.image
      name: Image
      priority: 1
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A distributed PostgreSQL-compatible database.
        properties:
          spec:
            description: >-
              What the database should be. An empty spec gives one that survives the loss of
              a zone.
            properties:
              adjudicator:
                default:
                  max: 8
                  min: 1
                  resources:
                    requests:
                      cpu: 50m
                      memory: 128Mi
                  targetCommitsPerSecond: 5000
                description: >-
                  The adjudicators, which judge conflicts. Each has a journal, and a pod in every
                  zone.
                properties:
                  max:
                    default: 8
                    description: The most adjudicators.
                    format: int32
                    maximum: 16.0
                    minimum: 1.0
                    type: integer
                  min:
                    default: 1
                    description: The fewest adjudicators.
                    format: int32
                    maximum: 16.0
                    minimum: 1.0
                    type: integer
                  resources:
                    default:
                      requests:
                        cpu: 50m
                        memory: 128Mi
                    description: The requests and limits of each pod.
                    properties:
                      limits:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod may not exceed.
                        type: object
                      requests:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod is guaranteed, such as cpu and memory.
                        type: object
                    type: object
                  targetCommitsPerSecond:
                    default: 5000
                    description: An adjudicator that commits more than this gives part of its keys to another.
                    format: int32
                    maximum: 100000000.0
                    minimum: 1.0
                    type: integer
                type: object
                x-kubernetes-validations:
                - message: min must not exceed max
                  rule: self.min <= self.max
              archive:
                default:
                  env: {}
                description: Where the data is kept once it leaves the journals.
                properties:
                  credentialsSecret:
                    description: >-
                      A Secret whose keys become environment variables, such as
                      AWS_SECRET_ACCESS_KEY. Leave it unset to use workload identity.
                    maxLength: 253
                    pattern: ^[a-z0-9][-.a-z0-9]*$
                    type: string
                  env:
                    additionalProperties:
                      type: string
                    default: {}
                    description: >-
                      Settings of the object store that are not secret, such as AWS_REGION or
                      AWS_ENDPOINT.
                    type: object
                  retentionHours:
                    description: >-
                      How far back the object store lets a restore or a change stream go. If it is
                      unset, 24.
                    format: int32
                    maximum: 840.0
                    minimum: 0.0
                    type: integer
                  url:
                    description: >-
                      An s3://, gs:// or az:// URL that no other database uses. It is fixed once the
                      database exists. If it is unset, the archive is on volumes and has no copy
                      outside this cluster.
                    maxLength: 1024
                    pattern: ^(s3|gs|az)://[^\s?@]+$
                    type: string
                type: object
                x-kubernetes-validations:
                - message: credentialsSecret and env need a url
                  rule: has(self.url) || (!has(self.credentialsSecret) && self.env.size() == 0)
                - message: retentionHours needs a url
                  rule: has(self.url) || !has(self.retentionHours)
              archiver:
                default:
                  resources:
                    requests:
                      cpu: 50m
                      memory: 128Mi
                  volume:
                    size: 10Gi
                description: The archivers, which write the archive. There is one in every zone.
                properties:
                  resources:
                    default:
                      requests:
                        cpu: 50m
                        memory: 128Mi
                    description: The requests and limits of each pod.
                    properties:
                      limits:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod may not exceed.
                        type: object
                      requests:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod is guaranteed, such as cpu and memory.
                        type: object
                    type: object
                  volume:
                    default:
                      size: 10Gi
                    description: With no object store, each archiver keeps a whole archive on a volume like this.
                    properties:
                      size:
                        default: 10Gi
                        description: Raising it grows the volumes that exist. Lowering it affects only new ones.
                        pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                        x-kubernetes-int-or-string: true
                      storageClassName:
                        description: >-
                          The class of new volumes. If it is unset, the Kubernetes cluster's default is
                          used.
                        maxLength: 253
                        type: string
                    type: object
                type: object
              crossbar:
                default:
                  max: 12
                  resources:
                    requests:
                      cpu: 50m
                      memory: 64Mi
                  targetCpu: 700m
                description: The crossbars, which carry commits from the journals to storage.
                properties:
                  max:
                    default: 12
                    description: The most pods, in all zones together.
                    format: int32
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  min:
                    description: >-
                      The fewest pods, in all zones together. The default, and the least, is one for
                      each zone.
                    format: int32
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  resources:
                    default:
                      requests:
                        cpu: 50m
                        memory: 64Mi
                    description: The requests and limits of each pod.
                    properties:
                      limits:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod may not exceed.
                        type: object
                      requests:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod is guaranteed, such as cpu and memory.
                        type: object
                    type: object
                  targetCpu:
                    default: 700m
                    description: Pods are added to keep the CPU use of each below this.
                    pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                type: object
                x-kubernetes-validations:
                - message: min must not exceed max
                  rule: "!has(self.min) || self.min <= self.max"
              deletionPolicy:
                default: Retain
                description: >-
                  Whether deleting this resource keeps the volumes, the password and the
                  certificates. An archive in an object store is always kept.
                enum:
                - Retain
                - Delete
                type: string
              heat:
                default:
                  enabled: true
                  hold: 10s
                  horizon: 30s
                  maxShards: 1024
                  mergeAfter: 2m
                  replaceAfter: 1m
                  shrinkAfter: 5m
                  splitRequestsPerSecond: 2500
                  splitSize: 256Mi
                description: When shards are split and merged, and how fast tiers grow and shrink.
                properties:
                  enabled:
                    default: true
                    description: >-
                      If this is false, nothing is split or merged by load, and each tier only keeps
                      to its bounds.
                    type: boolean
                  hold:
                    default: 10s
                    description: How long a threshold must be passed before anything is done.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  horizon:
                    default: 30s
                    description: How far ahead a rising load is projected.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  maxShards:
                    default: 1024
                    description: Nothing is split by load once there are this many storage shards.
                    format: int32
                    maximum: 1024.0
                    minimum: 1.0
                    type: integer
                  mergeAfter:
                    default: 2m
                    description: How long shards must stay under half of the thresholds before they are merged.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  replaceAfter:
                    default: 1m
                    description: How long a storage pod may be silent before its replicas are built elsewhere.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  shrinkAfter:
                    default: 5m
                    description: How long a tier must be larger than it needs to be before it shrinks.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  splitRequestsPerSecond:
                    default: 2500
                    description: A storage shard with more reads and writes than this is split.
                    format: int32
                    maximum: 100000000.0
                    minimum: 1.0
                    type: integer
                  splitSize:
                    default: 256Mi
                    description: A storage shard larger than this is split.
                    pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                type: object
              image:
                description: >-
                  The image of every pod. Changing it upgrades one zone at a time. If it is
                  unset, a new database takes the operator's image, and an existing one keeps the last
                  that worked.
                maxLength: 512
                minLength: 1
                pattern: ^\S+$
                type: string
              imagePullPolicy:
                description: When the image is pulled. The default is the operator's own policy.
                pattern: ^(Always|IfNotPresent|Never)$
                type: string
              imagePullSecrets:
                default: []
                description: Secrets with credentials for the image's registry.
                items:
                  properties:
                    name:
                      description: The name of a Secret in this namespace.
                      type: string
                  required:
                  - name
                  type: object
                type: array
              journal:
                default:
                  resources:
                    requests:
                      cpu: 100m
                      memory: 128Mi
                  volume:
                    size: 10Gi
                description: The journal replicas, which make commits durable.
                properties:
                  resources:
                    default:
                      requests:
                        cpu: 100m
                        memory: 128Mi
                    description: The requests and limits of each pod.
                    properties:
                      limits:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod may not exceed.
                        type: object
                      requests:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod is guaranteed, such as cpu and memory.
                        type: object
                    type: object
                  volume:
                    default:
                      size: 10Gi
                    description: >-
                      The volume of each replica. It holds the commits that are not in the archive
                      yet.
                    properties:
                      size:
                        default: 10Gi
                        description: Raising it grows the volumes that exist. Lowering it affects only new ones.
                        pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                        x-kubernetes-int-or-string: true
                      storageClassName:
                        description: >-
                          The class of new volumes. If it is unset, the Kubernetes cluster's default is
                          used.
                        maxLength: 253
                        type: string
                    type: object
                type: object
              monitoring:
                default:
                  enabled: true
                  labels: {}
                description: The PodMonitor, which is made if the Prometheus operator is installed.
                properties:
                  enabled:
                    default: true
                    description: Whether there is a PodMonitor.
                    type: boolean
                  interval:
                    description: How often the pods are scraped. The default is that of Prometheus.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  labels:
                    additionalProperties:
                      type: string
                    default: {}
                    description: Labels by which your Prometheus selects PodMonitors.
                    type: object
                type: object
              paused:
                default: false
                description: >-
                  While this is true the database runs on, and the operator changes nothing but
                  the status.
                type: boolean
              pods:
                default:
                  annotations: {}
                  labels: {}
                description: Additions to every pod. A change restarts them, one zone at a time.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    default: {}
                    description: Annotations, other than those that the operator sets.
                    type: object
                  labels:
                    additionalProperties:
                      type: string
                    default: {}
                    description: Labels, other than those that the operator sets.
                    type: object
                type: object
              qp:
                default:
                  max: 32
                  resources:
                    requests:
                      cpu: 100m
                      memory: 256Mi
                  targetConnections: 500
                  targetCpu: 700m
                description: The query processors, which take clients and run their SQL.
                properties:
                  max:
                    default: 32
                    description: The most pods, in all zones together.
                    format: int32
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  min:
                    description: >-
                      The fewest pods, in all zones together. The default, and the least, is one for
                      each zone.
                    format: int32
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  resources:
                    default:
                      requests:
                        cpu: 100m
                        memory: 256Mi
                    description: The requests and limits of each pod.
                    properties:
                      limits:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod may not exceed.
                        type: object
                      requests:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod is guaranteed, such as cpu and memory.
                        type: object
                    type: object
                  targetConnections:
                    default: 500
                    description: Pods are added to keep the connections of each below this.
                    format: int32
                    maximum: 1000000.0
                    minimum: 1.0
                    type: integer
                  targetCpu:
                    default: 700m
                    description: Pods are added to keep the CPU use of each below this.
                    pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                type: object
                x-kubernetes-validations:
                - message: min must not exceed max
                  rule: "!has(self.min) || self.min <= self.max"
              scheduling:
                default:
                  nodeSelector: {}
                  tolerations: []
                description: Which nodes the pods may run on.
                properties:
                  nodeSelector:
                    additionalProperties:
                      type: string
                    default: {}
                    description: Labels that a node must have.
                    type: object
                  priorityClassName:
                    description: The priority class of the pods.
                    type: string
                  tolerations:
                    default: []
                    description: Taints that the pods tolerate.
                    items:
                      description: >-
                        The pod this Toleration is attached to tolerates any taint that matches the
                        triple <key,value,effect> using the matching operator <operator>.
                      properties:
                        effect:
                          description: >-
                            Effect indicates the taint effect to match. Empty means match all taint
                            effects. When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                          type: string
                        key:
                          description: >-
                            Key is the taint key that the toleration applies to. Empty means match all
                            taint keys. If the key is empty, operator must be Exists; this combination means to
                            match all values and all keys.
                          type: string
                        operator:
                          description: >-
                            Operator represents a key's relationship to the value. Valid operators are
                            Exists and Equal. Defaults to Equal. Exists is equivalent to wildcard for value, so
                            that a pod can tolerate all taints of a particular category.
                          type: string
                        tolerationSeconds:
                          description: >-
                            TolerationSeconds represents the period of time the toleration (which must be
                            of effect NoExecute, otherwise this field is ignored) tolerates the taint. By
                            default, it is not set, which means tolerate the taint forever (do not evict). Zero
                            and negative values will be treated as 0 (evict immediately) by the system.
                          format: int64
                          type: integer
                        value:
                          description: >-
                            Value is the taint value the toleration matches to. If the operator is Exists,
                            the value should be empty, otherwise just a regular string.
                          type: string
                      type: object
                    type: array
                type: object
              service:
                default:
                  annotations: {}
                  loadBalancerSourceRanges: []
                  type: ClusterIP
                description: The Service that clients connect to.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    default: {}
                    description: Annotations, such as those that configure a cloud's load balancer.
                    type: object
                  loadBalancerSourceRanges:
                    default: []
                    description: The networks from which a load balancer takes clients.
                    items:
                      type: string
                    type: array
                  type:
                    default: ClusterIP
                    description: How the Service is exposed.
                    enum:
                    - ClusterIP
                    - NodePort
                    - LoadBalancer
                    type: string
                type: object
                x-kubernetes-validations:
                - message: loadBalancerSourceRanges needs the type LoadBalancer
                  rule: self.loadBalancerSourceRanges.size() == 0 || self.type == 'LoadBalancer'
              serviceAccount:
                default:
                  annotations: {}
                description: The service account that the pods run as.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    default: {}
                    description: Annotations, such as those that grant a cloud's workload identity.
                    type: object
                type: object
              storage:
                default:
                  drainGrace: 310s
                  maxPerZone: 8
                  minPerZone: 1
                  resources:
                    requests:
                      cpu: 100m
                      memory: 1Gi
                  targetRequestsPerSecond: 10000
                  targetSize: 4Gi
                description: >-
                  The storage processes, which serve reads. They hold nothing that cannot be
                  rebuilt.
                properties:
                  drainGrace:
                    default: 310s
                    description: >-
                      How long a drained pod stays for transactions that began before its shards
                      moved. Those that still need it afterwards fail with SQLSTATE 40001.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  maxPerZone:
                    default: 8
                    description: The most pods in each zone.
                    format: int32
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  memory:
                    description: >-
                      The memory for rows, beyond which they spill to the node's disk. By default it
                      follows from the pod's memory limit, or else from its request.
                    pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                  minPerZone:
                    default: 1
                    description: The fewest pods in each zone.
                    format: int32
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  resources:
                    default:
                      requests:
                        cpu: 100m
                        memory: 1Gi
                    description: The requests and limits of each pod.
                    properties:
                      limits:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod may not exceed.
                        type: object
                      requests:
                        additionalProperties:
                          pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                          x-kubernetes-int-or-string: true
                        description: What the pod is guaranteed, such as cpu and memory.
                        type: object
                    type: object
                  targetRequestsPerSecond:
                    default: 10000
                    description: Pods are added to keep the reads and writes of each below this.
                    format: int32
                    maximum: 100000000.0
                    minimum: 1.0
                    type: integer
                  targetSize:
                    default: 4Gi
                    description: Pods are added to keep the data of each below this.
                    pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                type: object
                x-kubernetes-validations:
                - message: minPerZone must not exceed maxPerZone
                  rule: self.minPerZone <= self.maxPerZone
              tls:
                default:
                  extraNames: []
                  lifetime: 2160h
                description: The certificate that clients are shown.
                properties:
                  extraNames:
                    default: []
                    description: Host names and IP addresses for the certificate, besides those of the Service.
                    items:
                      maxLength: 253
                      pattern: ^[-*.:a-zA-Z0-9]+$
                      type: string
                    maxItems: 64
                    type: array
                  lifetime:
                    default: 2160h
                    description: >-
                      How long a certificate is valid. It is renewed after two thirds of that, with
                      no restart.
                    maxLength: 32
                    minLength: 2
                    pattern: ^([0-9]+h)?([0-9]+m)?([0-9]+s)?$
                    type: string
                  secretName:
                    description: >-
                      A Secret with tls.crt, tls.key and perhaps ca.crt, which you keep renewed. If
                      it is unset, the operator makes an authority and a certificate.
                    maxLength: 253
                    pattern: ^[a-z0-9][-.a-z0-9]*$
                    type: string
                type: object
                x-kubernetes-validations:
                - message: lifetime must be between 5m and 8760h
                  rule: >-
                    duration(self.lifetime) >= duration('5m') && duration(self.lifetime) <=
                    duration('8760h')
                - message: extraNames cannot be added to a certificate of your own
                  rule: "!has(self.secretName) || self.extraNames.size() == 0"
              zones:
                default:
                  count: 3
                  names: []
                  topologyKey: topology.kubernetes.io/zone
                description: The failure domains. They are fixed once they appear in the status.
                properties:
                  count:
                    default: 3
                    description: >-
                      3 survives the loss of one zone, and 5 of two. 1 survives none, and is for
                      development.
                    format: int32
                    maximum: 5.0
                    minimum: 1.0
                    type: integer
                  names:
                    default: []
                    description: The zones to use. If this is empty, those with the most usable nodes are chosen.
                    items:
                      maxLength: 63
                      minLength: 1
                      type: string
                    maxItems: 5
                    type: array
                  topologyKey:
                    default: topology.kubernetes.io/zone
                    description: The node label that names a zone. With kubernetes.io/hostname, each node is one.
                    maxLength: 317
                    minLength: 1
                    type: string
                type: object
                x-kubernetes-validations:
                - message: count must be 1, 3 or 5
                  rule: self.count in [1, 3, 5]
                - message: names must list as many zones as count says
                  rule: self.names.size() in [0, self.count]
            type: object
          status:
            description: What the database is now.
            properties:
              archive:
                description: Where the archive is.
                type: string
              certificateExpires:
                description: When the certificate that clients are shown expires.
                format: date-time
                type: string
              conditions:
                description: "Ready: clients can commit. Healthy: every pod is ready. Progressing: a change is under way. Reconciled: the spec has been applied."
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              databaseId:
                description: The identity of the database, once it has been created.
                type: string
              image:
                description: The last image that every pod ran.
                type: string
              observedGeneration:
                description: The generation of the spec that this describes.
                format: int64
                type: integer
              processes:
                additionalProperties:
                  properties:
                    ready:
                      description: The pods that are ready.
                      format: int32
                      minimum: 0.0
                      type: integer
                    wanted:
                      description: The pods that should run.
                      format: int32
                      minimum: 0.0
                      type: integer
                  required:
                  - ready
                  - wanted
                  type: object
                description: The pods of each role, in all zones together.
                type: object
              shardCount:
                description: The number of storage shards.
                format: int32
                minimum: 0.0
                type: integer
              shards:
                description: >-
                  The first 100 ranges of each kind, in key order. sys.shards has their keys and
                  rates.
                items:
                  properties:
                    id:
                      description: >-
                        The number of the shard, or that of the adjudicator, which may own several
                        ranges.
                      format: int64
                      minimum: 0.0
                      type: integer
                    kind:
                      description: Either storage or adjudicator.
                      type: string
                    pods:
                      description: The pods that hold the shard, or that stand for the adjudicator.
                      items:
                        type: string
                      type: array
                  required:
                  - id
                  - kind
                  - pods
                  type: object
                type: array
              summary:
                description: The reason of the condition that most needs attention.
                type: string
              zones:
                description: The zones, which the names of pods call a, b, c and so on.
                items:
                  type: string
                type: array
            type: object
        required:
        - spec
        title: DsqlCluster
        type: object
        x-kubernetes-validations:
        - message: >-
            the name must start with a letter, and be at most 38 lowercase letters, digits
            and hyphens
          rule: >-
            self.metadata.name.size() <= 38 &&
            self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
        - fieldPath: .spec.zones
          message: the zones cannot change once they have been chosen
          rule: "!oldSelf.?status.?zones.hasValue() || self.spec.zones == oldSelf.spec.zones"
        - fieldPath: .spec.archive.url
          message: the archive cannot move once the database has been created
          rule: "!oldSelf.?status.?databaseId.hasValue() || (has(self.spec.archive.url) ? has(oldSelf.spec.archive.url) && self.spec.archive.url == oldSelf.spec.archive.url : !has(oldSelf.spec.archive.url))"
    served: true
    storage: true
    subresources:
      status: {}
