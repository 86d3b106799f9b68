{{/* Mistakes that would otherwise show only as a crash loop, a leak or silence. */}}
{{- define "idbridge.checks" -}}
{{- if not .Values.image.repository }}
  {{- fail "Set image.repository to where you pushed your build of the Dockerfile." }}
{{- end }}
{{- range $name, $_ := .Values.settings }}
  {{- if regexMatch "_(PASSWORD|SECRET|TOKEN)$" $name }}
    {{- fail (printf "settings.%s would be stored in a ConfigMap. Put it in a Secret, and name that in files.%s_FILE." $name $name) }}
  {{- end }}
  {{- if hasKey $.Values.files $name }}
    {{- fail (printf "Set settings.%s or files.%s, not both." $name $name) }}
  {{- end }}
{{- end }}

{{- /* Only what the chart can see is refused. What it cannot see is taken to be right. */}}
{{- $environment := include "idbridge.environment" . | fromJson }}
{{- $known := $environment.values }}
{{- range $name, $_ := $environment.hidden }}
  {{- $_ := unset $known $name }}
{{- end }}
{{- $pod := dict "Values" .Values "component" .component "known" $known "hidden" $environment.hidden "given" (merge (dict) $environment.hidden $known) }}
{{- /* An injector, such as Vault's, is asked for by a label or an annotation, and adds files and variables. */}}
{{- $_ := set $pod "injected" (keys .Values.podAnnotations .Values.podLabels | join " " | regexMatch "(?i)inject|vault|secret") }}
{{- $dotenv := false }}
{{- range .Values.extraVolumeMounts }}
  {{- $dotenv = or $dotenv (eq (toString .mountPath) "/.env") }}
{{- end }}
{{- $_ = set $pod "seesAllSettings" (not (or $pod.injected $dotenv)) }}
{{- include "idbridge.checkAddresses" $pod }}
{{- include "idbridge.checkTargets" $pod }}
{{- include "idbridge.checkKafkaLogin" $pod }}
{{- include "idbridge.checkContainer" $pod }}
{{- if eq (toString .component) "console" }}
  {{- include "idbridge.checkConsole" $pod }}
{{- end }}
{{- $topics := list }}
{{- range $role := list "commands" "results" "dead-letters" "journal" "decisions" "scheduled" "scim" }}
  {{- $topic := include "idbridge.topic" (list $ $role) }}
  {{- if and (has $topic $topics) $pod.seesAllSettings (not (keys $pod.hidden | join " " | contains "_TOPIC")) }}
    {{- fail (printf "Each KAFKA_*_TOPIC must name a different topic, and two name %s." $topic) }}
  {{- end }}
  {{- $topics = append $topics $topic }}
{{- end }}
{{- end }}

{{/* Takes (list $pod $reason $names). */}}
{{- define "idbridge.require" -}}
{{- $pod := first . }}
{{- range $name := $pod.seesAllSettings | ternary (last .) list }}
  {{- if not (or (get $pod.given $name) (get $pod.given (print $name "_FILE"))) }}
    {{- if regexMatch "_(PASSWORD|SECRET)$" $name }}
      {{- fail (printf "Set files.%s_FILE to {secret: NAME, key: KEY}, because %s." $name (index $ 1)) }}
    {{- end }}
    {{- fail (printf "Set settings.%s, because %s." $name (index $ 1)) }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Takes (list $pod $condition $names). The service refuses these too. */}}
{{- define "idbridge.refuseUnused" -}}
{{- range $setting := last . }}
  {{- range $name := list $setting (print $setting "_FILE") }}
    {{- if get (first $).known $name }}
      {{- fail (printf "%s is set, and has no effect unless %s." $name (index $ 1)) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "idbridge.checkAddresses" -}}
{{- include "idbridge.require" (list . "the default is a broker inside the pod" (list "KAFKA_BOOTSTRAP_SERVERS")) }}
{{- range $name, $value := .known }}
  {{- $text := toString $value | trim | lower }}
  {{- if and (eq $name "HTTP_HOST") (regexMatch `^(|localhost\.?|ip6-localhost|127(\.\d+)+|::ffff:127(\.\d+)+|\[?[0:]+:0*1\]?)$` $text) }}
    {{- fail "HTTP_HOST is a loopback address, which the probes cannot reach. Leave it out." }}
  {{- end }}
  {{- if and (eq $name "HTTP_PORT") $text (or (lt (int $text) 1) (gt (int $text) 65535)) }}
    {{- fail "HTTP_PORT must be from 1 to 65535, so that the probes can reach it." }}
  {{- end }}
  {{- /* An injector may replace a reference, such as vault:..., with its value. */}}
  {{- if and $text (not $.injected) }}
    {{- if and (has $name (list "INFOROUTER_URL" "OMNITRACS_URL" "OMNITRACS_GROUP_URL" "KAFKA_OAUTH_TOKEN_URL")) (not (regexMatch `^https?://[^/?#@\s]+([/?#]|$)` $text)) }}
      {{- fail (printf "%s must start with https:// or http://, and hold no user name or password." $name) }}
    {{- end }}
    {{- if and (eq $name "KAFKA_BOOTSTRAP_SERVERS") (regexMatch `[/;@]|^,|,$` $text) }}
      {{- fail "KAFKA_BOOTSTRAP_SERVERS must be host:port, or several with commas between." }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "idbridge.checkTargets" -}}
{{- if and .seesAllSettings (not (or .component .given.INFOROUTER_URL .given.OMNITRACS_URL)) }}
  {{- fail "Set settings.INFOROUTER_URL or settings.OMNITRACS_URL." }}
{{- end }}
{{- if or .given.SCIM_TOKEN .given.SCIM_TOKEN_FILE }}
  {{- include "idbridge.require" (list . "SCIM reads from infoRouter" (list "INFOROUTER_URL")) }}
{{- end }}
{{- range $target := list "INFOROUTER" "OMNITRACS" }}
  {{- if get $.known (print $target "_URL") }}
    {{- include "idbridge.require" (list $ (print $target "_URL is set") (list (print $target "_USERNAME") (print $target "_PASSWORD"))) }}
  {{- end }}
{{- end }}
{{- if and .known.OMNITRACS_URL .known.OMNITRACS_USERNAME (not (contains "@" .known.OMNITRACS_USERNAME)) }}
  {{- include "idbridge.require" (list . "OMNITRACS_USERNAME has no @COMPANYID" (list "OMNITRACS_COMPANY_ID")) }}
{{- end }}
{{- range $name, $value := .known }}
  {{- if and $value (get $.known (print $name "_FILE")) }}
    {{- fail (printf "Set %s or %s_FILE, not both." $name $name) }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "idbridge.checkKafkaLogin" -}}
{{- $protocol := include "idbridge.choice" (list . "KAFKA_SECURITY_PROTOCOL" (list "PLAINTEXT" "SSL" "SASL_PLAINTEXT" "SASL_SSL")) }}
{{- $mechanism := include "idbridge.choice" (list . "KAFKA_SASL_MECHANISM" (list "PLAIN" "SCRAM-SHA-256" "SCRAM-SHA-512" "OAUTHBEARER" "AWS_MSK_IAM")) }}
{{- $key := list "KAFKA_SSL_KEY_FILE" "KAFKA_SSL_KEY_PASSWORD" }}
{{- $logins := dict
  "PLAIN or SCRAM" (list "KAFKA_SASL_USERNAME" "KAFKA_SASL_PASSWORD")
  "OAUTHBEARER" (list "KAFKA_OAUTH_TOKEN_URL" "KAFKA_OAUTH_CLIENT_ID" "KAFKA_OAUTH_CLIENT_SECRET" "KAFKA_OAUTH_EXTENSIONS")
  "AWS_MSK_IAM" (list "KAFKA_AWS_REGION")
}}
{{- if hasSuffix "PLAINTEXT" $protocol }}
  {{- include "idbridge.refuseUnused" (list . "KAFKA_SECURITY_PROTOCOL is SSL or SASL_SSL" (concat (list "KAFKA_SSL_CA_FILE" "KAFKA_SSL_CERT_FILE") $key)) }}
{{- end }}
{{- if and .seesAllSettings (not .given.KAFKA_SSL_CERT_FILE) }}
  {{- include "idbridge.refuseUnused" (list . "KAFKA_SSL_CERT_FILE is set" $key) }}
{{- end }}
{{- if and $protocol (ne $protocol "SASL_SSL") (eq $mechanism "AWS_MSK_IAM") }}
  {{- fail "AWS_MSK_IAM needs KAFKA_SECURITY_PROTOCOL SASL_SSL." }}
{{- end }}
{{- range $for, $names := $logins }}
  {{- if has $protocol (list "PLAINTEXT" "SSL") }}
    {{- include "idbridge.refuseUnused" (list $ "KAFKA_SECURITY_PROTOCOL is SASL_SSL or SASL_PLAINTEXT" $names) }}
  {{- else if and $mechanism (not (contains (splitList "-" $mechanism | first) $for)) }}
    {{- include "idbridge.refuseUnused" (list $ (print "KAFKA_SASL_MECHANISM is " $for) $names) }}
  {{- else if and $protocol $mechanism }}
    {{- include "idbridge.require" (list $ (printf "the login is %s with %s" $protocol $mechanism) (without $names "KAFKA_OAUTH_EXTENSIONS")) }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Takes (list $pod $name $choices), the default first. Gives nothing if the chart cannot tell the choice. */}}
{{- define "idbridge.choice" -}}
{{- $pod := first . }}
{{- $name := index . 1 }}
{{- $value := get $pod.known $name }}
{{- if has $value (last .) }}
  {{- $value }}
{{- else if and $value (not $pod.injected) }}
  {{- fail (printf "%s must be one of %s." $name (join ", " (last .))) }}
{{- else if and $pod.seesAllSettings (not (get $pod.given $name)) }}
  {{- first (last .) }}
{{- end }}
{{- end }}

{{/* Takes (list "journal" $config $replicas). */}}
{{- define "idbridge.checkTopic" -}}
{{- $role := first . }}
{{- $config := index . 1 }}
{{- $where := printf "strimzi.config, for the %s topic" $role }}
{{- if and (get $config "cleanup.policy" | contains "compact") (not (has $role (list "journal" "decisions" "scheduled" "scim"))) }}
  {{- fail (printf "%s: that cleanup.policy would lose records. Leave it out." $where) }}
{{- end }}
{{- $keepsAll := and (eq (get $config "retention.ms") "-1") (eq (get $config "retention.bytes" | default "-1") "-1") }}
{{- if and (has $role (list "scheduled" "decisions" "scim")) (ne (get $config "cleanup.policy") "compact") (not $keepsAll) }}
  {{- fail (printf "%s: that cleanup.policy would let its records expire. Leave it out." $where) }}
{{- end }}
{{- if gt (get $config "min.insync.replicas" | int) (last .) }}
  {{- fail (printf "%s: min.insync.replicas is above its %d replicas. See settings.KAFKA_REPLICATION_FACTOR." $where (last .)) }}
{{- end }}
{{- if and (has $role (list "journal" "results" "dead-letters" "scheduled")) (lt (get $config "max.message.bytes" | default 1000000 | int) 1000000) }}
  {{- fail (printf "%s: max.message.bytes must be 1000000 or more, for the largest result." $where) }}
{{- end }}
{{- end }}
