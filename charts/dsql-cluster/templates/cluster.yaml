{{- $labels := dict "app.kubernetes.io/managed-by" .Release.Service "helm.sh/chart" (printf "%s-%s" .Chart.Name .Chart.Version) -}}
apiVersion: dsql.dev/v1alpha1
kind: DsqlCluster
metadata:
  name: {{ .Values.name | default .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge $labels (.Values.labels | default dict) | toYaml | nindent 4 }}
  {{- with .Values.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec: {{- .Values.spec | default dict | toYaml | nindent 2 }}
