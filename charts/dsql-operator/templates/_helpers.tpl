{{- define "operator.name" -}}
{{- printf "%s-operator" (trimSuffix "-operator" .Release.Name) -}}
{{- end -}}

{{/* Objects with no namespace carry the release's, so that two releases do not collide. */}}
{{- define "operator.globalName" -}}
{{- printf "%s-%s" (include "operator.name" .) .Release.Namespace -}}
{{- end -}}

{{- define "operator.image" -}}
{{- $tag := .Values.image.tag | default .Chart.AppVersion -}}
{{- /* A number in a values file arrives as a float, which would print as 2.0240101e+07. */ -}}
{{- printf "%s:%v" .Values.image.repository (ternary $tag (int64 $tag) (kindIs "string" $tag)) -}}
{{- end -}}

{{- define "operator.selector" -}}
app.kubernetes.io/name: dsql-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end -}}

{{- define "operator.labels" -}}
{{ include "operator.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end -}}

{{- define "operator.subjects" -}}
subjects:
  - kind: ServiceAccount
    name: {{ include "operator.name" . }}
    namespace: {{ .Release.Namespace | quote }}
{{- end -}}
