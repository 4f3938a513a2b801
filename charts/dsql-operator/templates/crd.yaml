{{- /*
Helm never upgrades a CRD in a chart's crds folder, so this one is a template. It is kept at
uninstall, since deleting a CRD deletes every database.
*/ -}}
{{- if .Values.crd.install }}
{{- $keep := dict "metadata" (dict "annotations" (dict "helm.sh/resource-policy" "keep")) }}
{{ merge (.Files.Get "crd.yaml" | fromYaml) $keep | toYaml }}
{{- end }}
