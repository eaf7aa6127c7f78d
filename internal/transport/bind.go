package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
)

// BindAddress is what an aggregator binds when peers know it by address.
//
// A name says nothing sure about the machine that bears it: Debian resolves its
// own to 127.0.1.1, and a name may stand for a gateway or for several addresses.
// So only localhost and an IP address of this machine are bound as they are.
func BindAddress(address string) string {
	host, port, err := net.SplitHostPort(address)
	if err != nil || strings.EqualFold(host, "localhost") {
		return address
	}
	if ip, err := netip.ParseAddr(host); err == nil && (ip.IsLoopback() || isLocal(ip)) {
		return address
	}
	return ":" + port
}

func isLocal(ip netip.Addr) bool {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	return err == nil && socket.Close() == nil
}

// Listen opens an endpoint at address, such as ":7000". An aggregator's listens
// for TCP on the same port number. A client passes ":0".
func Listen(address string, config Config) (*Endpoint, error) {
	const tries = 10 // to find a port number that is free for both
	for try := 1; ; try++ {
		socket, err := net.ListenPacket("udp", address)
		if err != nil {
			return nil, bindError("UDP", address, err)
		}
		var listener net.Listener
		if len(config.Peers) > 0 {
			listener, err = net.Listen("tcp", socket.LocalAddr().String())
		}
		if err != nil && strings.HasSuffix(address, ":0") && try < tries {
			_ = socket.Close()
			continue
		}
		e := newEndpoint(socket, config)
		e.ownsNetwork, e.tcp = true, listener
		if err != nil {
			e.warnings = append(e.warnings, fmt.Sprintf("parties whose UDP is blocked cannot connect: %v", bindError("TCP", address, err)))
		}
		return e.start()
	}
}

func bindError(protocol, address string, err error) error {
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		err = cause.Err
	}
	remedy := "listen on an address of this machine, or on its port alone"
	switch {
	case isErrno(err, errnoInUse):
		remedy = "stop the program that has the port, or use another"
	case errors.Is(err, os.ErrPermission):
		remedy = "use a port above 1023, or grant the right to bind lower ones"
	}
	return fmt.Errorf("cannot listen on %s address %s: %w; %s", protocol, address, err, remedy)
}

// reaches says whether a socket bound to local can send to remote.
func reaches(local, remote netip.Addr) bool {
	if local.IsUnspecified() {
		return local.Is6() || remote.Is4() // "::" takes both families
	}
	return local.Is4() == remote.Is4() && (remote.IsLoopback() || !local.IsLoopback())
}

// TryBinding says what would keep an aggregator from listening at address.
func TryBinding(address string) (udpErr, tcpErr error) {
	socket, err := net.ListenPacket("udp", address)
	if err != nil {
		return bindError("UDP", address, err), nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return socket.Close(), bindError("TCP", address, err)
	}
	return socket.Close(), listener.Close()
}
