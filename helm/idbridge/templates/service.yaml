apiVersion: v1
kind: Service
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
spec:
  clusterIP: None
  # A pod is not ready during a rebalance or a journal restore, and must still be scraped.
  publishNotReadyAddresses: true
  selector:
    {{- include "idbridge.selector" . | nindent 4 }}
  ports:
    - name: http
      port: {{ include "idbridge.port" . }}
      targetPort: http
