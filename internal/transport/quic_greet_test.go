package transport

import (
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go/testutils/simnet"
)

func TestTheFillerDoesNotPassForAGoodbye(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		key, other := party(4, "aggregator 1")
		other.Aggregator = true
		network := simnet.Simnet{Router: new(simnet.PerfectRouter)}
		defer func() { must(t, network.Close()) }()
		var sites []*site
		for i, s := range []settings{{Key: serverKey, Peers: []Peer{other}}, {Key: key, Peers: []Peer{server}}} {
			identity := identityOf(t, s.Key, s.Peers...)
			socket := network.NewEndpoint(&net.UDPAddr{IP: net.IP{127, 0, 0, 1}, Port: 1 + i}, simnet.NodeBiDiLinkSettings{Latency: longPath})
			endpoint, err := NewEndpoint(socket, Config{Gate: identity.Gate(), Peers: s.Peers})
			must(t, err)
			defer func() { must(t, endpoint.Close()) }()
			sites = append(sites, &site{endpoint, identity})
		}
		dialling, listening := join(t, sites[1], sites[0], sites[0].Addr().String())
		if sent := sites[0].BytesSent(); sent < 100<<10 {
			t.Fatalf("%d bytes are no filler", sent)
		}
		go dialling.conn.Shutdown(t.Context())
		time.Sleep(time.Minute)
		must(t, dialling.conn.Err())
		listening.conn.Shutdown(t.Context())
		<-dialling.conn.Done()
	})
}
