{{- include "idbridge.checks" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
data:
  IDBRIDGE_HTTP_HOST: {{ .Values.settings.HTTP_HOST | default "0.0.0.0" | quote }}
  IDBRIDGE_HTTP_PORT: {{ include "idbridge.port" . | quote }}
  IDBRIDGE_SCRATCH_DIR: {{ .Values.settings.SCRATCH_DIR | default "/tmp" | quote }}
  {{- range $name, $value := omit .Values.settings "HTTP_HOST" "HTTP_PORT" "SCRATCH_DIR" }}
  {{- if kindIs "slice" $value }}
  IDBRIDGE_{{ $name }}: {{ join "," $value | toJson }}
  {{- else if kindIs "string" $value }}
  IDBRIDGE_{{ $name }}: {{ toJson $value }}
  {{- else }}
  {{- /* Through JSON, because Go would print 16777216 as 1.6777216e+07. */}}
  IDBRIDGE_{{ $name }}: {{ toJson $value | quote }}
  {{- end }}
  {{- end }}
  {{- range $name, $_ := .Values.files }}
  IDBRIDGE_{{ $name }}: /etc/idbridge/{{ lower $name }}
  {{- end }}
