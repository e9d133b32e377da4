# A study, by default the reference week, with each simulator in a container of its own.
# See docs/services.md.
# Neither mosaik's protocol nor Dask authenticates, so publish no port of these.
name: feederlab

x-container: &container
  build: .
  pull_policy: build # never an image of older code
  user: ${FEEDERLAB_USER:-1000:1000}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [private]

x-input: &input
  type: bind
  source: ${FEEDERLAB_INPUT:-./scenarios}
  target: /study/input
  read_only: true
  bind:
    create_host_path: false

x-simulator: &simulator
  <<: *container
  volumes: [*input]
  working_dir: /study/input # where a service looks for the study's modules

x-command: &command
  <<: *container
  volumes:
    - *input
    - type: bind
      source: ./results
      target: /study/results
      bind:
        create_host_path: false # root would own it

services:
  buildings:
    <<: *simulator
    command: feederlab serve buildings --host 0.0.0.0 --port 5601 --linger 30
  grid:
    <<: *simulator
    command: feederlab serve grid --host 0.0.0.0 --port 5602 --linger 30
  manager:
    <<: *simulator
    command: feederlab serve manager --host 0.0.0.0 --port 5603 --linger 30
  users:
    <<: *simulator
    command: feederlab serve users --host 0.0.0.0 --port 5604 --linger 30
  run:
    <<: *command
    depends_on: [buildings, grid, manager, users]
    command: >-
      feederlab run ${FEEDERLAB_STUDY:-reference-week}
      --set simulators.buildings=buildings:5601
      --set simulators.grid=grid:5602
      --set simulators.manager=manager:5603
      --set simulators.users=users:5604
      --set simulators.wait_s=60

  scheduler:
    <<: *container
    profiles: [cluster]
    command: dask scheduler --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0
  worker:
    <<: *container
    profiles: [cluster]
    depends_on: [scheduler]
    deploy:
      replicas: 2
    command: >-
      dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 0
      --no-dashboard --dashboard-address 127.0.0.1:0
  sweep:
    <<: *command
    profiles: [cluster]
    depends_on: [worker]
    command: feederlab sweep ${FEEDERLAB_STUDY:-reference-week} --seeds 5 --scheduler tcp://scheduler:8786

networks:
  private:
    internal: true
