{{- if .Values.dashboards.enabled }}
{{- $labels := merge (include "operator.labels" . | fromYaml) (.Values.dashboards.labels | default dict) }}
{{- range $path, $_ := .Files.Glob "dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "operator.name" $ }}-dashboard-{{ base $path | trimSuffix ".json" }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
data:
  dsql-{{ base $path }}: {{ $.Files.Get $path | toJson }}
{{- end }}
{{- end }}
