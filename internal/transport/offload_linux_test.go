package transport

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

func loopbackSocket(t *testing.T) *net.UDPConn {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { must(t, socket.Close()) })
	return socket
}

func TestRunsAreCutBackIntoTheirDatagrams(t *testing.T) {
	const segment, room = 1000, 1452
	in, runs, singles := loopbackSocket(t), loopbackSocket(t), loopbackSocket(t)
	reader := withOffload(in, new(throttle)).(*offloaded)
	raw, err := runs.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { must(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, segment)) }))

	type datagram struct {
		payload []byte
		from    net.Addr
	}
	var want []datagram
	for _, send := range []struct {
		from      *net.UDPConn
		size, cut int
	}{{runs, 19_500, segment}, {singles, 0, 1}, {singles, 1400, 1400}, {singles, 5000, 5000}, {runs, 2000, segment}} {
		payload := make([]byte, send.size)
		for i := range payload {
			payload[i] = byte(i % 251)
		}
		_, err := send.from.WriteTo(payload, in.LocalAddr())
		must(t, err)
		for part := range slices.Chunk(payload, send.cut) {
			want = append(want, datagram{part[:min(len(part), room)], send.from.LocalAddr()})
		}
	}

	must(t, in.SetReadDeadline(time.Now().Add(time.Minute)))
	messages := make([]ipv4.Message, 8)
	for i := range messages {
		messages[i] = ipv4.Message{Buffers: [][]byte{make([]byte, room)}, OOB: make([]byte, 128)}
	}
	for len(want) > 0 {
		count, err := reader.ReadBatch(messages, 0)
		must(t, err)
		for _, got := range messages[:count] {
			if !bytes.Equal(got.Buffers[0][:got.N], want[0].payload) || got.Addr.String() != want[0].from.String() {
				t.Fatalf("got %d bytes from %v, want %d from %v", got.N, got.Addr, len(want[0].payload), want[0].from)
			}
			want = want[1:]
		}
	}
}

func TestPacketsBetweenAggregatorsPassTheThrottle(t *testing.T) {
	secondKey, second := party(4, "aggregator 1")
	second.Aggregator = true
	endpoints := []*site{
		listen(t, loopback, settings{Key: serverKey, Peers: []Peer{second}}),
		listen(t, loopback, settings{Key: secondKey, Peers: []Peer{server}}),
	}
	var streams [2]*end
	streams[1], streams[0] = join(t, endpoints[1], endpoints[0], endpoints[0].Addr().String())
	var queues []*packetQueue
	message := make([]byte, 100_000)
	for i, endpoint := range endpoints {
		queues = append(queues, endpoint.throttle.queue(endpoints[1-i].Addr().(*net.UDPAddr)))
		must(t, streams[1-i].Send(t.Context(), message))
		must(t, streams[i].Receive(t.Context(), message))
	}
	for i, queue := range queues {
		must(t, endpoints[i].Close())
		if queue == nil || queue.admitted < uint64(len(message)/1500) {
			t.Errorf("party %d did not count its peer's packets: %+v", i, queue)
		}
	}
}
