package doctor

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	lines "github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/transport"
)

// network is what the probes showed of the way to the aggregators.
type network struct {
	roundTrip  time.Duration // the longest measured, or 0
	oneMachine bool          // every aggregator is on loopback
}

func (r *report) checkAggregators(ctx context.Context, place *setup.Setup, key ed25519.PrivateKey, listen string) network {
	local, err := place.Join(key, lines.Options{ProbeOnly: true})
	if err != nil {
		r.add("network", Failed, "%v", err)
		return network{}
	}
	defer func() { _ = local.Endpoint.Close() }() // the probes are over
	visits := make([]visit, len(place.Task.Aggregators))
	var probing sync.WaitGroup
	for index, aggregator := range place.Task.Aggregators {
		v := &visits[index]
		*v = visit{local: local.Network, index: index, name: "aggregator " + aggregator.Name, address: aggregator.Address}
		probing.Go(func() {
			if place.Self == (round.Party{Aggregator: true, Index: index}) {
				v.checkSelf(ctx, cmp.Or(listen, transport.BindAddress(v.address)))
			} else {
				v.checkRoute(ctx)
			}
		})
	}
	probing.Wait()
	found := network{oneMachine: true}
	for _, v := range visits {
		r.Checks = append(r.Checks, v.Checks...)
		host, _, _ := net.SplitHostPort(v.address)
		found.roundTrip = max(found.roundTrip, v.roundTrip)
		found.oneMachine = found.oneMachine && (host == "localhost" || net.ParseIP(host).IsLoopback())
	}
	return found
}

// A visit checks one aggregator.
type visit struct {
	report
	local         *lines.Network
	index         int
	name, address string
	roundTrip     time.Duration
}

func (v *visit) checkRoute(ctx context.Context) {
	route, err := v.local.Probe(ctx, v.index, v.address, "")
	if err != nil {
		v.add(v.name, Failed, "%v", err)
		return
	}
	v.roundTrip = route.RoundTrip
	way := "at " + route.Remote.String()
	if route.Proxied {
		way = "through the proxy " + route.Remote.String()
	}
	v.add(v.name, OK, "answers over %s %s in %v, with the right key and the same task",
		strings.ToUpper(string(route.Kind)), way, route.RoundTrip.Round(10*time.Microsecond))
	if route.Kind == transport.TCP {
		v.add(v.name, Warning, "UDP does not get through; TCP will do, but on a long or lossy path open UDP to %s", v.address)
	} else if _, err := v.local.Probe(ctx, v.index, v.address, transport.TCP); err != nil {
		v.add(v.name, Warning, "there is no fallback should UDP be blocked; open TCP on the same port (%v)", err)
	}
}

// checkSelf has an aggregator's doctor look at its own port and name.
func (v *visit) checkSelf(ctx context.Context, bind string) {
	udpErr, tcpErr := transport.TryBinding(bind)
	if udpErr != nil {
		v.checkRunning(ctx, bind, udpErr)
		return
	}
	v.add(v.name, OK, "not running; it can listen on %s", bind)
	if tcpErr != nil {
		v.add(v.name, Warning, "%v", tcpErr)
	}
	remotes, err := v.local.Endpoint.Resolve(ctx, v.address)
	if err != nil {
		v.add(v.name, Failed, "%v", err)
		return
	}
	host, port, _ := net.SplitHostPort(bind)
	elsewhere := slices.ContainsFunc(remotes, func(remote netip.AddrPort) bool { return !remote.Addr().IsLoopback() })
	if !strings.HasSuffix(v.address, ":"+port) || elsewhere && net.ParseIP(host).IsLoopback() {
		v.add(v.name, Warning, "the others dial %s; see that it is forwarded to %s, for UDP and TCP", v.address, bind)
	}
}

// checkRunning tells this aggregator from another program that has its port.
func (v *visit) checkRunning(ctx context.Context, bind string, taken error) {
	host, port, _ := net.SplitHostPort(bind)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	if _, err := v.local.Probe(ctx, v.index, net.JoinHostPort(host, port), transport.QUIC); lines.Mismatch(err) {
		v.add(v.name, Failed, "%v", err)
	} else if err != nil {
		v.add(v.name, Failed, "%v", taken)
	} else if _, err := v.local.Probe(ctx, v.index, v.address, ""); err != nil {
		// Many gateways do not let a machine reach itself by its public address.
		v.add(v.name, Warning, "running, but not reached from here by its address in the task; run doctor at another party (%v)", err)
	} else {
		v.add(v.name, OK, "running at %s, with the same task", v.address)
	}
}
