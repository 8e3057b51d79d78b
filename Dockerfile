FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY core core
COPY service service
RUN python -m venv /opt/jumpgrid \
 && /opt/jumpgrid/bin/pip install --no-cache-dir --constraint constraints.txt '.[cluster]'

FROM python:3.11-slim-bookworm
COPY --from=build /opt/jumpgrid /opt/jumpgrid
ENV PATH=/opt/jumpgrid/bin:$PATH \
    JUMPGRID_KERNEL_CACHE=/opt/jumpgrid/kernels \
    JUMPGRID_HOST=0.0.0.0 \
    JUMPGRID_PORT=8000
# Compiled here, after the copy, because the cache is tied to the installed files' paths.
RUN python -c 'from jumpgrid import _engine; _engine.warm_up()' \
 && chmod -R a+rX /opt/jumpgrid/kernels \
 && useradd --system --uid 10001 --no-create-home jumpgrid
USER 10001
EXPOSE 8000
# The start period covers compiling again, which a processor unlike the builder's needs.
HEALTHCHECK --interval=10s --timeout=3s --start-period=300s CMD ["python", "-c", \
    "import http.client as h, os, sys; c = h.HTTPConnection('127.0.0.1', int(os.environ['JUMPGRID_PORT']), timeout=2); c.request('GET', '/health'); sys.exit(c.getresponse().status != 200)"]
CMD ["jumpgrid", "serve"]
