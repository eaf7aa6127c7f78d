#!/bin/sh
# Runs an MNIST federation across four network namespaces, with packet loss on
# every link and a partition longer than the idle timeout, and checks that all
# parties end with the same model.
#
#   sudo scripts/netns.sh BIN_DIR [flags for flagg init, such as --data DIR]
#
# BIN_DIR holds flagg and flclient. It needs Linux, root, iproute2 and nftables, and
# changes nothing outside the namespaces that it makes. Set LOSS (percent, each way),
# PARTITION (seconds) and ROUNDS to vary it.
set -eu

fail() {
	echo "netns.sh: $1" >&2
	exit "${2:-1}"
}

if [ ! -x "${1-}/flagg" ] || [ ! -x "$1/flclient" ]; then
	fail "usage: scripts/netns.sh BIN_DIR, after: go build -o BIN_DIR/ ./cmd/..." 2
fi
for tool in ip nft timeout; do
	command -v "$tool" >/dev/null || fail "$tool is missing; install iproute2, nftables and coreutils" 2
done
PATH=$(cd "$1" && pwd):$PATH
shift
loss=${LOSS:-2} partition=${PARTITION:-25} rounds=${ROUNDS:-10}
parties="aggregator-0 aggregator-1 client-0 client-1"
space=coinfold$$
work=$(mktemp -d)
started=$(date +%s)
pids=

clean_up() {
	status=$?
	for pid in $pids; do kill "$pid" 2>/dev/null || true; done
	wait
	for name in switch $parties; do ip netns delete "$space-$name" 2>/dev/null || true; done
	if [ $status -eq 0 ]; then rm -rf "$work"; else echo "the logs are in $work" >&2; fi
}
trap clean_up EXIT
trap 'exit 1' INT TERM

inside() {
	name=$1
	shift
	ip netns exec "$space-$name" "$@"
}

# Packets are dropped on arrival, so that the sender sees silence and not an error.
# Without the segment limit, one drop would take a whole burst.
add_host() {
	ip netns add "$space-$1"
	ip -n "$space-switch" link add "port$2" type veth peer name eth0 netns "$space-$1"
	ip -n "$space-switch" link set "port$2" master bridge0 up
	ip -n "$space-$1" address add "10.77.0.$2/24" dev eth0
	ip -n "$space-$1" link set eth0 gso_max_segs 1 up
	inside "$1" nft -f - <<-END
		table inet faults {
			set cut { type ipv4_addr; flags interval; }
			chain arriving {
				type filter hook input priority 0;
				ip saddr @cut drop
				meta l4proto udp numgen random mod 100 < $loss counter drop
			}
		}
	END
}

status_of() { flagg status --state "$work/state/$1" 2>/dev/null; }

await() {
	tries=0
	until status_of "$1" | grep -qE "$2"; do
		[ $((tries += 1)) -lt 3000 ] || fail "$1 never reported: $2"
		sleep 0.2
	done
}

flagg init "$work" --clients 2 --rounds "$rounds" --noise table "$@" >/dev/null 2>"$work/init.log" || fail "$(cat "$work/init.log")"
sed -i 's/127.0.0.1:7400/10.77.0.1:7400/; s/127.0.0.1:7401/10.77.0.2:7400/' "$work/task.toml"

ip netns add "$space-switch"
ip -n "$space-switch" link add bridge0 up type bridge
host=0
for party in $parties; do
	add_host "$party" $((host += 1))
	case $party in
	aggregator-*) set -- flagg serve ;;
	client-*) set -- flclient run --data "$work/data/$party" --min-hold 1s ;;
	esac
	ip netns exec "$space-$party" timeout 1200 "$@" --task "$work/task.toml" --key "$work/keys/$party.key" \
		--state "$work/state/$party" >"$work/$party.out" 2>"$work/$party.log" &
	pids="$pids $!"
done

echo "training with $loss% loss each way"
await aggregator-0 '^rounds +([2-9]|[1-9][0-9]+)$'
echo "cutting aggregator-1 off"
for party in $parties; do inside "$party" nft add element inet faults cut '{ 10.77.0.2 }'; done
inside aggregator-1 nft flush set inet faults cut
inside aggregator-1 nft add element inet faults cut '{ 10.77.0.0/24 }'
sleep "$partition"
await aggregator-0 '^waiting for .*aggregator-1'
status_of aggregator-0
echo "healing the partition"
for party in $parties; do inside "$party" nft flush set inet faults cut; done

for pid in $pids; do wait "$pid" || fail "a party failed"; done
pids=
for party in $parties; do
	cmp "$work/state/aggregator-0/model.safetensors" "$work/state/$party/model.safetensors"
	echo "$party lost $(inside "$party" nft list chain inet faults arriving | grep -o 'packets [0-9]*' | cut -d' ' -f2) packets"
done
status_of aggregator-0
flclient eval --task "$work/task.toml" --model "$work/state/aggregator-0/model.safetensors" --data "$work/data/test"
echo "all four parties hold the same model, after $(($(date +%s) - started)) s"
