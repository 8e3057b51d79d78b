FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY core core
COPY service service
COPY tools tools
RUN pip install --no-cache-dir --constraint constraints.txt --editable '.[wheel]' \
 && python tools/build_wheel.py --out dist
RUN python -m venv /opt/jumpgrid \
 && /opt/jumpgrid/bin/pip install --no-cache-dir --constraint constraints.txt "$(echo dist/*.whl)[cluster]"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/jumpgrid /opt/jumpgrid
ENV PATH=/opt/jumpgrid/bin:$PATH \
    JUMPGRID_KERNEL_CACHE=/var/cache/jumpgrid \
    JUMPGRID_HOST=0.0.0.0 \
    JUMPGRID_PORT=8000
RUN useradd --system --uid 10001 --no-create-home jumpgrid \
 && install --directory --owner 10001 "$JUMPGRID_KERNEL_CACHE"
USER 10001
# On x86-64-v3 this only loads the wheel's kernels. On another processor, such as Arm, it compiles them into the image.
RUN python -c 'from jumpgrid import _engine; _engine.warm_up()'
EXPOSE 8000
# The start period covers compiling, on a processor that the image's kernels do not fit.
HEALTHCHECK --interval=10s --timeout=3s --start-period=300s CMD ["python", "-c", \
    "import http.client as h, os, sys; c = h.HTTPConnection('127.0.0.1', int(os.environ['JUMPGRID_PORT']), timeout=2); c.request('GET', '/health'); sys.exit(c.getresponse().status != 200)"]
CMD ["jumpgrid", "serve"]
