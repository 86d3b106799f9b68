{{- $options := .Values.keda.enabled | ternary dict (dict "replicas" .Values.replicas) }}
{{- $_ := set $options "context" . }}
{{- include "idbridge.deployment" (set $options "command" "run") }}
