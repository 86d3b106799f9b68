{{- if (.Values.gateway).enabled }}
{{- $shared := include "idbridge.environment" . | fromJson }}
{{- $given := keys $shared.values $shared.hidden (.Values.gateway.settings | default dict) (.Values.gateway.files | default dict) | join " " }}
{{- $paths := list }}
{{- /* It faces the internet, so it gets no login that it does not use. */}}
{{- $withheld := list "OMNITRACS_" "CONSOLE_" }}
{{- if contains "SCIM_TOKEN" $given }}
  {{- $paths = append $paths "/scim/v2" }}
{{- else }}
  {{- $withheld = append $withheld "INFOROUTER_" }}
{{- end }}
{{- if contains "OKTA_HOOK_SECRET" $given }}
  {{- $paths = append $paths "/hooks/okta" }}
{{- end }}
{{- if not $paths }}
  {{- fail "The gateway has nothing to serve: set gateway.files.SCIM_TOKEN_FILE or gateway.files.OKTA_HOOK_SECRET_FILE." }}
{{- end }}
{{- include "idbridge.component" (dict "root" . "name" "gateway" "port" 8090 "paths" $paths "withheld" $withheld) }}
{{- end }}
