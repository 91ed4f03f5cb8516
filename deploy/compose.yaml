# A scheduler and workers on one machine. Your files go in the folder that DATA names, seen as /data.
#
#   export DATA=$PWD/jobs OWNER=$(id -u):$(id -g)
#   docker compose -f deploy/compose.yaml up --build --detach --scale worker=4
#   docker compose -f deploy/compose.yaml run --rm client scanner submit JOB.toml --out scan.zarr
name: scanner

x-scanner: &scanner
  image: linkage-scanner:0.2.0
  user: ${OWNER:-10001:10001}
  init: true
  read_only: true
  tmpfs: ["/tmp:exec"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["${DATA:?Set DATA to the folder of your study}:/data"]
  environment:
    DASK_SCHEDULER_ADDRESS: tcp://scheduler-inside:8786
  # The scheduler runs any code sent to it, so its port exists only on a network with no way in or out.
  networks: [cluster]

services:
  scheduler:
    <<: *scanner
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [scanner, cluster, --workers, "0", --host, scheduler-inside, --dashboard-address, "0.0.0.0:8787"]
    networks:
      cluster:
        aliases: [scheduler-inside]
      dashboard: {}
    ports: ["127.0.0.1:8787:8787"]
    restart: unless-stopped
    mem_limit: 2g

  worker:
    <<: *scanner
    # A job's estimate is compared with --memory-limit. The rest of mem_limit is for the worker's nanny.
    command: [dask, worker, --nthreads, "1", --memory-limit, 2GiB, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    depends_on: [scheduler]
    restart: unless-stopped
    cpus: 1
    mem_limit: 2304m

  client:
    <<: *scanner
    command: [scanner, status]
    profiles: [client]

networks:
  cluster:
    internal: true
  dashboard: {}
