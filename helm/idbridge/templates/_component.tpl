{{/*
A further process that others call, such as the gateway: its ConfigMap, Deployment, Service and Ingress.
Takes a dict of
  root      the chart's context
  name      its subcommand, and the key of its values
  paths     what the Ingress sends to it
  withheld  the starts of the names of settings that it must not inherit from the service
  flags     optional: for its subcommand
  onePort   optional: it has no metrics, and answers its probes on its public port
It listens on <NAME>_HOST and <NAME>_PORT. `port` is the default of the latter.
*/}}
{{- define "idbridge.component" -}}
{{- $own := get .root.Values .name }}
{{- $prefix := upper .name }}

{{- /* The service's values with the component's laid over them, so that the service's templates fit. */}}
{{- $values := deepCopy .root.Values }}
{{- $unwanted := printf "^(%s)" (join "|" (append .withheld "$")) }}
{{- $replaced := list }}
{{- range $name := concat (keys ($own.settings | default dict)) (keys ($own.files | default dict)) }}
  {{- $replaced = append $replaced (trimSuffix "_FILE" $name) }}
{{- end }}
{{- $env := list }}
{{- range $values.extraEnv }}
  {{- $name := upper .name | trimPrefix "IDBRIDGE_" }}
  {{- if not (and (hasPrefix "IDBRIDGE_" (upper .name)) (or (regexMatch $unwanted $name) (has (trimSuffix "_FILE" $name) $replaced))) }}
    {{- $env = append $env . }}
  {{- end }}
{{- end }}
{{- $_ := set $values "extraEnv" $env }}
{{- range $name := $values.providedElsewhere }}
  {{- if regexMatch $unwanted $name }}
    {{- $_ := set $values "providedElsewhere" (without $values.providedElsewhere $name) }}
  {{- end }}
{{- end }}
{{- range $kind := list "settings" "files" }}
  {{- $merged := get $own $kind | default dict | deepCopy }}
  {{- range $name, $value := get $values $kind }}
    {{- if not (or (regexMatch $unwanted $name) (has (trimSuffix "_FILE" $name) $replaced)) }}
      {{- $_ := set $merged $name $value }}
    {{- end }}
  {{- end }}
  {{- $_ := set $values $kind $merged }}
{{- end }}
{{- $_ = set $values.settings (print $prefix "_HOST") "0.0.0.0" }}
{{- $_ = set $values "serviceAccountName" ($own.serviceAccountName | default (include "idbridge.serviceAccount" .root)) }}
{{- $_ = set $values "resources" ($own.resources | default $values.resources) }}
{{- $context := dict "Values" $values "Release" .root.Release "Chart" .root.Chart "component" .name }}

{{- $name := include "idbridge.name" $context }}
{{- $port := get (include "idbridge.environment" $context | fromJson).values (print $prefix "_PORT") | default .port | int }}
{{- if and (not .onePort) (eq $port (include "idbridge.port" $context | int)) }}
  {{- fail (printf "%s_PORT and HTTP_PORT must differ: the probes and metrics are not public." $prefix) }}
{{- end }}
{{- $_ = set $values.settings (print $prefix "_PORT") $port }}
{{- $metadata := include "idbridge.metadata" (list $context (dict "app.kubernetes.io/component" .name)) }}
{{- include "idbridge.configMap" $context }}
---
{{ include "idbridge.deployment" (dict "context" $context "command" .name "replicas" (hasKey $own "replicas" | ternary $own.replicas 2) "publicPort" $port "flags" .flags "onePort" .onePort) }}
---
apiVersion: v1
kind: Service
metadata:
  {{- $metadata | nindent 2 }}
spec:
  selector:
    {{- include "idbridge.selector" $context | nindent 4 }}
  ports:
    - {name: public, port: {{ $port }}, targetPort: public}
    {{- if not .onePort }}
    - {name: http, port: {{ include "idbridge.port" $context }}, targetPort: http}
    {{- end }}
{{- if $values.podDisruptionBudget.enabled }}
---
{{ include "idbridge.disruptionBudget" $context }}
{{- end }}
{{- if $values.networkPolicy.enabled }}
{{- if not $own.callers }}
  {{- fail (printf "Set %s.callers, or the network policy lets nobody reach the %s." .name .name) }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- $metadata | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "idbridge.selector" $context | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- toYaml $own.callers | nindent 8 }}
      ports:
        - port: public
{{- end }}
{{- if ($own.ingress).enabled }}
{{- $ingress := $own.ingress }}
{{- if not $ingress.host }}
  {{- fail (printf "Set %s.ingress.host." .name) }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- $metadata | nindent 2 }}
  {{- with $ingress.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls:
    - hosts: [{{ quote $ingress.host }}]
      {{- with $ingress.tlsSecret }}
      secretName: {{ quote . }}
      {{- end }}
  rules:
    - host: {{ quote $ingress.host }}
      http:
        paths:
          {{- range .paths }}
          - path: {{ . }}
            pathType: Prefix
            backend:
              service: {name: {{ $name }}, port: {name: public}}
          {{- end }}
{{- end }}
{{- end }}
