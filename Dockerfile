FROM python:3.13-slim

RUN useradd --uid 10001 --create-home outlast \
    && install -d -o outlast /data /var/cache/outlast

COPY . /tmp/outlast
RUN pip install --no-cache-dir /tmp/outlast && rm -r /tmp/outlast

ENV OUTLAST_HOST=0.0.0.0 \
    OUTLAST_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/var/cache/outlast
USER outlast
WORKDIR /data

RUN ["outlast", "compile"]

EXPOSE 8000
ENTRYPOINT ["outlast"]
CMD ["serve"]
