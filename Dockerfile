FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/flexclear \
    && /opt/flexclear/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[powsybl]"

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home flexclear
COPY --from=build /opt/flexclear /opt/flexclear
ENV PATH=/opt/flexclear/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/flexclear
EXPOSE 8000
CMD ["flexclear", "serve", "--host", "0.0.0.0"]
