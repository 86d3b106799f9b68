{{- if (.Values.console).enabled }}
{{- $own := .Values.console }}
{{- /* It only talks to Kafka and the identity provider. */}}
{{- $withheld := list "INFOROUTER_" "OMNITRACS_" "SCIM_" "OKTA_" "GATEWAY_" "INDEX_DIR" }}
{{- range $name := keys ($own.settings | default dict) ($own.files | default dict) }}
  {{- if regexMatch (printf "^(%s)" (join "|" $withheld)) $name }}
    {{- fail (printf "The console takes no %s: remove it from console.settings or console.files." $name) }}
  {{- end }}
{{- end }}

{{- /* The index lives in the scratch volume, and each pod builds its own. */}}
{{- $values := deepCopy .Values }}
{{- $_ := set $values "scratch" (dict "sizeLimit" (($own.index).sizeLimit | default "2Gi")) }}
{{- $defaults := dict "INDEX_DIR" "/tmp" }}
{{- if and ($own.ingress).enabled (not .Values.settings.CONSOLE_PUBLIC_URL) }}
  {{- $_ := set $defaults "CONSOLE_PUBLIC_URL" (print "https://" (required "Set console.ingress.host." $own.ingress.host)) }}
{{- end }}
{{- $_ = set $values.console "settings" (merge ($values.console.settings | default dict) $defaults) }}
{{- $_ = set $values.console "replicas" (hasKey $own "replicas" | ternary $own.replicas 1) }}
{{- $root := dict "Values" $values "Release" .Release "Chart" .Chart }}
{{- $flags := $own.allowChanges | empty | ternary list (list "--allow-changes") }}
{{- include "idbridge.component" (dict "root" $root "name" "console" "port" 8070 "paths" (list "/") "withheld" $withheld "flags" $flags "onePort" true) }}
{{- end }}
