{{/* Mistakes that would otherwise show only as a crash loop, a leak or silence. */}}
{{- define "idbridge.checks" -}}
{{- $settings := .Values.settings -}}
{{- if not .Values.image.repository }}
  {{- fail "Set image.repository to where you pushed your build of the Dockerfile." }}
{{- end }}
{{- range $name, $_ := $settings }}
  {{- if regexMatch "_(PASSWORD|SECRET)$" $name }}
    {{- fail (printf "settings.%s would be stored in a ConfigMap. Put it in a Secret, and name that in files.%s_FILE." $name $name) }}
  {{- end }}
  {{- if hasKey $.Values.files $name }}
    {{- fail (printf "Set settings.%s or files.%s, not both." $name $name) }}
  {{- end }}
{{- end }}
{{- if not $settings.KAFKA_BOOTSTRAP_SERVERS }}
  {{- fail "Set settings.KAFKA_BOOTSTRAP_SERVERS." }}
{{- end }}
{{- if not (or $settings.INFOROUTER_URL $settings.OMNITRACS_URL) }}
  {{- fail "Set settings.INFOROUTER_URL or settings.OMNITRACS_URL." }}
{{- end }}
{{- $given := merge (dict) $settings .Values.files }}
{{- range .Values.extraEnv }}
  {{- $_ := set $given (trimPrefix "IDBRIDGE_" .name) true }}
{{- end }}
{{- range $target := list "INFOROUTER" "OMNITRACS" }}
  {{- if get $settings (print $target "_URL") }}
    {{- if not (get $given (print $target "_USERNAME")) }}
      {{- fail (printf "Set settings.%s_USERNAME." $target) }}
    {{- end }}
    {{- if not (or (get $given (print $target "_PASSWORD_FILE")) (get $given (print $target "_PASSWORD"))) }}
      {{- fail (printf "Set files.%s_PASSWORD_FILE to {secret: NAME, key: KEY}." $target) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
