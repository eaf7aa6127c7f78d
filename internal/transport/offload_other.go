//go:build !linux

package transport

import "net"

func withOffload(socket net.PacketConn, _ *throttle) net.PacketConn { return socket }
