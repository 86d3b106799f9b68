{{- if .Values.podDisruptionBudget.enabled }}
{{ include "idbridge.disruptionBudget" . }}
{{- end }}
