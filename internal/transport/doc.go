// Package transport connects parties over QUIC or, where UDP does not get
// through, over TLS and TCP on the same port number.
//
// It finds a way, keeps it open and says what is wrong with it. Privacy does not rest
// on it: package pinned shakes hands and carries the frames, and shows it neither
// the private key nor a byte of any stream.
//
// After the handshake the listener sends a welcome, which shows that the dialler's
// key passed, and the dialler answers if it wants the connection. One that it
// does not want, having found a better route or only come to look, is never accepted.
//
// An [Endpoint] listens and dials. Each [Conn] is a [pinned.Carrier].
package transport

import "time"

// Protocol names the wire format in the handshake. It changes with any
// incompatible change to frames or to the messages inside them.
const Protocol = "coinfold/3"

// A Kind is what carries a connection.
type Kind string

// The kinds.
const (
	QUIC Kind = "quic"
	TCP  Kind = "tcp"
)

// DefaultIdleTimeout is how long a silent peer counts as connected. Keep-alives
// flow in the background, so a peer that is merely busy is never silent.
const DefaultIdleTimeout = 15 * time.Second

// AggregatorStreams is how many streams one aggregator may have open to another.
const AggregatorStreams = 256

const (
	handshakeTimeout = 5 * time.Second
	keepAlivesInIdle = 3
	longestGreeting  = 64 << 10
	longestReason    = 500 // it must fit one packet

	// Between aggregators. 1 Gbit/s at 100 ms keeps 12.5 MB in flight, and QUIC
	// renews a window only once a quarter of it has been read. The connection's
	// window is several streams' worth, so an unread stream does not stall the rest.
	wideStreamWindow = 24 << 20
	wideConnWindow   = 10 * wideStreamWindow

	// With a client. These bound what one client can make an aggregator hold.
	narrowFirstWindow  = 256 << 10
	narrowStreamWindow = 1 << 20
	narrowConnWindow   = 2 << 20
	narrowStreams      = 8
)
