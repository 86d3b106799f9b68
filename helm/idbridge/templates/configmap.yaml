{{- include "idbridge.configMap" . -}}
