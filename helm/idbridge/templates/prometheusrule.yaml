{{- if .Values.prometheusRule.enabled }}
{{- $options := .Values.prometheusRule }}
{{- if not (or .Values.serviceMonitor.enabled $options.selector) }}
  {{- fail "The alerts would find no series: enable serviceMonitor, or set prometheusRule.selector to match your own scrape job." }}
{{- end }}
{{- if and .Values.keda.enabled (eq (int .Values.keda.minReplicas) 0) (not (has "IdbridgeNoConsumer" $options.disabled)) }}
  {{- fail "With keda.minReplicas 0, IdbridgeNoConsumer fires whenever there is no work: add it to prometheusRule.disabled." }}
{{- end }}
{{- $selector := $options.selector | default (printf "namespace=%q, job=%q" .Release.Namespace (include "idbridge.name" .)) }}
{{- $gateway := $options.selector | default (printf "namespace=%q, job=\"%s-gateway\"" .Release.Namespace (include "idbridge.name" .)) }}
{{- $rules := (first (.Files.Get "files/alerts.yaml" | fromYaml).groups).rules }}
{{- $unknown := $options.disabled }}
{{- range $rules }}
  {{- $unknown = without $unknown .alert }}
{{- end }}
{{- with $unknown }}
  {{- fail (printf "prometheusRule.disabled: there is no alert named %s." (join ", " .)) }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "idbridge.metadata" (list . $options.labels) | nindent 2 }}
spec:
  groups:
    - name: idbridge
      rules:
        {{- range $rules }}
        {{- if and (not (has .alert $options.disabled)) (or ($.Values.gateway).enabled (not (hasPrefix "IdbridgeGateway" .alert))) }}
        {{- if eq .alert "IdbridgeGatewayDown" }}
        {{- /* Unlike the file, the chart knows that there must be a gateway. */}}
        {{- $_ := set . "expr" (print .expr `or absent(idbridge_gateway_ready{job="idbridge-gateway"})`) }}
        {{- end }}
        {{- $_ := set . "expr" (.expr | replace `job="idbridge"` $selector | replace `job="idbridge-gateway"` $gateway) }}
        {{- $_ = set . "labels" (merge (dict) $options.alertLabels .labels) }}
        {{- $_ = set .annotations "runbook_url" (replace "docs/runbook.md" $options.runbookUrl .annotations.runbook_url) }}
        {{- list . | toYaml | nindent 8 }}
        {{- end }}
        {{- end }}
{{- end }}
