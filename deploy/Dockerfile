# From the repository's root: docker build -f deploy/Dockerfile -t motewatch .
FROM python:3.11-bookworm AS build
COPY . /source
RUN python -m venv /opt/motewatch \
    && /opt/motewatch/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim-bookworm
# A new volume takes its owner and mode from the folder that it covers.
RUN useradd --uid 10001 --user-group --home-dir /cache motewatch \
    && install -d -o motewatch -g motewatch -m 700 /data /cache
COPY --from=build /opt/motewatch /opt/motewatch
COPY deploy/healthcheck.py /opt/motewatch/healthcheck.py
ENV PATH=/opt/motewatch/bin:$PATH MOTEWATCH_DATA=/data NUMBA_CACHE_DIR=/cache
USER 10001:10001
EXPOSE 8000
ENTRYPOINT ["motewatch"]
CMD ["demo", "--host", "0.0.0.0"]
