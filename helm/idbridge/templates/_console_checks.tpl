{{/* What the console refuses to start without. Part of idbridge.checks. */}}
{{- define "idbridge.checkConsole" -}}
{{- $own := .Values.console }}
{{- $needed := list "CONSOLE_OIDC_ISSUER" "CONSOLE_OIDC_CLIENT_ID" "CONSOLE_PUBLIC_URL" }}
{{- range $name := .seesAllSettings | ternary $needed list }}
  {{- if not (get $.given $name) }}
    {{- fail (printf "Set console.settings.%s, because people must sign in to the console." $name) }}
  {{- end }}
{{- end }}
{{- if and .seesAllSettings (not (or .given.CONSOLE_VIEWER_VALUES .given.CONSOLE_OPERATOR_VALUES)) }}
  {{- fail "Nobody could sign in: set console.settings.CONSOLE_VIEWER_VALUES or CONSOLE_OPERATOR_VALUES." }}
{{- end }}
{{- if and $own.allowChanges (gt (int $own.replicas) 1) }}
  {{- fail "console.allowChanges needs console.replicas 1: a preview can be confirmed only in the pod that made it." }}
{{- end }}
{{- if and .seesAllSettings (gt (int $own.replicas) 1) (not (or .given.CONSOLE_SESSION_SECRET .given.CONSOLE_SESSION_SECRET_FILE)) }}
  {{- fail "Set console.files.CONSOLE_SESSION_SECRET_FILE, because each replica must know the others' sessions." }}
{{- end }}
{{- if not .injected }}
  {{- range $name := list "CONSOLE_OIDC_ISSUER" "CONSOLE_PUBLIC_URL" }}
    {{- $url := get $.known $name | trim | lower }}
    {{- if and $url (not (regexMatch `^(https://[^/?#@\s]+|http://(localhost|127(\.\d+){3}|\[::1\])(:\d+)?)([/?#]|$)` $url)) }}
      {{- fail (printf "%s must start with https://, unless it is on loopback, and hold no user name or password." $name) }}
    {{- end }}
  {{- end }}
  {{- with get .known "CONSOLE_PUBLIC_URL" | trim | lower }}
    {{- if not (regexMatch `^\w+://[\w.:\[\]-]+/*$` .) }}
      {{- fail "CONSOLE_PUBLIC_URL must be a host of its own, without a path or a wildcard." }}
    {{- end }}
    {{- if and ($own.ingress).enabled (ne (urlParse .).hostname $own.ingress.host) }}
      {{- fail "CONSOLE_PUBLIC_URL must name console.ingress.host, or the console refuses every request. Leave it out." }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
