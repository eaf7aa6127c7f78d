package testbed

import (
	"net"
	"strconv"
)

// FreePorts reserves three ports and returns the first. They lie below the range
// that the system hands out, so no client takes one while its server is down.
func FreePorts(cleanUp func(func())) int {
	for first := 20_000; first < 30_000; first += 10 {
		if Reserve(first, cleanUp) {
			return first
		}
	}
	panic("no free ports")
}

// Reserve keeps all tests, in any process, off three ports, by holding the one after them.
func Reserve(first int, cleanUp func(func())) bool {
	marker, err := net.Listen("tcp", loopback(first+3))
	if err != nil {
		return false
	}
	if !isFree(first) || !isFree(first+1) || !isFree(first+2) {
		_ = marker.Close()
		return false
	}
	cleanUp(func() { _ = marker.Close() })
	return true
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func isFree(port int) bool {
	socket, err := net.ListenPacket("udp", loopback(port))
	if err != nil || socket.Close() != nil {
		return false
	}
	listener, err := net.Listen("tcp", loopback(port))
	return err == nil && listener.Close() == nil
}
