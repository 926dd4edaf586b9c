# From the checkout's root: docker build -f deploy/Dockerfile -t wearwatch .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY runtime runtime
COPY trainer trainer
COPY exported_models exported_models
RUN python -m venv /opt/wearwatch && /opt/wearwatch/bin/pip install --no-cache-dir ".[page]"

FROM python:3.11-slim
COPY --from=build /opt/wearwatch /opt/wearwatch
RUN useradd --system --uid 10001 wearwatch && install -d -o wearwatch /var/lib/wearwatch
ENV PATH="/opt/wearwatch/bin:$PATH"
USER 10001
WORKDIR /var/lib/wearwatch
VOLUME /var/lib/wearwatch
ENTRYPOINT ["wearwatch"]
CMD ["run", "--config", "/etc/wearwatch/wearwatch.toml", "--state", "/var/lib/wearwatch"]
