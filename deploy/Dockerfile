# Build from the repository's root: docker build -f deploy/Dockerfile -t conformal-screening .
FROM python:3.11-slim

WORKDIR /usr/src/conformal-screening
COPY pyproject.toml README.md LICENSE* ./
COPY screening screening/
RUN pip install --no-cache-dir .

RUN useradd --system --uid 10001 --create-home --home-dir /var/lib/screening screening
USER screening
# The backups go here, and so does the SQLite store if SCREENING_STORE is not set.
WORKDIR /var/lib/screening
VOLUME /var/lib/screening

EXPOSE 8000
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import urllib.request; urllib.request.build_opener(urllib.request.ProxyHandler({})).open('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["screening"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000", "--workers", "2"]
