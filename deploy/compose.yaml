# A trial federation on one machine: two aggregators and three clients, with made-up records.
# Build the programs as the Dockerfile says, and then:
#
#   docker compose -f deploy/compose.yaml up --build
#
# Each party has a volume of its own, with its key, the task and its state.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits: {core: 0}

x-party: &party
  <<: *confined
  build: {context: ., target: coinfold}
  restart: on-failure:5
  depends_on:
    trial: {condition: service_completed_successfully}

x-aggregator: &aggregator
  <<: *party
  command: [flagg, serve, --task=task.toml, --key=party.key, --state=state, "--http=:8400", --json]
  healthcheck:
    test: [CMD, flagg, health, "--http=127.0.0.1:8400"]
    interval: 10s
    timeout: 5s

x-client: &client
  <<: *party
  # For --exec: PyTorch 2 makes a cache folder, by default under a user name that 65532 lacks.
  tmpfs: [/tmp]
  environment: {TORCHINDUCTOR_CACHE_DIR: /tmp/torch}
  # The hold only slows the trial enough to watch.
  command: [flclient, run, --task=task.toml, --key=party.key, --state=state, --data=records.csv, "--min-hold=${COINFOLD_HOLD:-500ms}", --json]

services:
  trial:
    <<: *confined
    build: {context: ., target: trial}
    network_mode: none
    volumes:
      - north:/parties/north
      - south:/parties/south
      - clinic-a:/parties/clinic-a
      - clinic-b:/parties/clinic-b
      - clinic-c:/parties/clinic-c
  north:
    <<: *aggregator
    ports: ["127.0.0.1:${COINFOLD_PAGE:-8400}:8400"]
    volumes: ["north:/var/lib/coinfold"]
  south:
    <<: *aggregator
    volumes: ["south:/var/lib/coinfold"]
  clinic-a:
    <<: *client
    volumes: ["clinic-a:/var/lib/coinfold"]
  clinic-b:
    <<: *client
    volumes: ["clinic-b:/var/lib/coinfold"]
  clinic-c:
    <<: *client
    volumes: ["clinic-c:/var/lib/coinfold"]

volumes:
  north:
  south:
  clinic-a:
  clinic-b:
  clinic-c:
