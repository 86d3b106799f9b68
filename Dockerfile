ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /src
COPY requirements.txt ./
# With --no-deps nothing unpinned can come in; `pip check` below fails if a pin is missing.
RUN python -m venv --without-pip /opt/idbridge \
    && python -m pip --python /opt/idbridge/bin/python install \
        --no-cache-dir --no-deps --only-binary :all: --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY examples examples
COPY service service
RUN python -m pip --python /opt/idbridge/bin/python install --no-cache-dir --no-deps . \
    && python -m pip --python /opt/idbridge/bin/python check

FROM ${BASE}
COPY --from=build /opt/idbridge /opt/idbridge
ENV PATH=/opt/idbridge/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    PYTHONDONTWRITEBYTECODE=1 \
    IDBRIDGE_HTTP_HOST=0.0.0.0 \
    IDBRIDGE_HTTP_PORT=8080 \
    IDBRIDGE_SCRATCH_DIR=/tmp
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["python", "-c", \
    "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['IDBRIDGE_HTTP_PORT'])); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["idbridge"]
CMD ["run"]
