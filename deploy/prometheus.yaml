global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: idbridge # The alerts select this name.
    static_configs:
      - targets: ["idbridge:8080"]
