package transport

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

// scripts/networks.sh runs a federation through tinyproxy.

func TestAProxyCarriesTCPToANameThatOnlyItKnows(t *testing.T) {
	t.Parallel()
	listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
	impostor := listen(t, loopback, settings{Key: strangerKey, Peers: []Peer{clinic}})
	targets := map[string]*site{"north.test:7400": listener, "diverted.test:7400": impostor}
	proxy, err := net.Listen("tcp", loopback)
	must(t, err)
	serve(t, proxy, func(conn net.Conn) {
		request, err := http.ReadRequest(bufio.NewReader(conn))
		switch {
		case err != nil || request.Method != http.MethodConnect:
		case request.Header.Get("Proxy-Authorization") != "Basic bnVyc2U6c2VjcmV0IzE=":
			fmt.Fprint(conn, "HTTP/1.1 407 Who\r\n\r\n")
		case targets[request.Host] == nil:
			fmt.Fprint(conn, "HTTP/1.1 403 No\r\n\r\n")
		default:
			fmt.Fprint(conn, "HTTP/1.0 200 Connection established\r\n\r\n")
			splice(t, conn, targets[request.Host].Addr().String(), func() {})
		}
	})
	through := func(password string) *site {
		e := listen(t, loopback, settings{Key: clinicKey, Proxy: func(string) (*url.URL, error) {
			return &url.URL{Scheme: "http", Host: proxy.Addr().String(), User: url.UserPassword("nurse", password)}, nil
		}})
		e.pace.headStart = 0
		return e
	}
	out, _ := join(t, through("secret#1"), listener, "north.test:7400")
	wantKind(t, out, TCP)

	_, err = through("secret#1").Dial(t.Context(), "diverted.test:7400", server)
	wantError(t, err, ErrWrongKey)
	_, err = through("secret#1").Dial(t.Context(), "south.test:7400", server)
	wantError(t, err, nil, "403", "allow CONNECT")
	_, err = through("secret#2").Dial(t.Context(), "north.test:7400", server)
	wantError(t, err, nil, "407", "password")
	if strings.Contains(err.Error(), "secret") {
		t.Errorf("%q shows the password", err)
	}
}

func TestTheEnvironmentChoosesTheProxy(t *testing.T) {
	const malformed = "malformed"
	for _, test := range []struct{ proxy, except, address, want string }{
		{"", "", "north.test:7400", ""},
		{"proxy.test:3128", "", "north.test:7400", "http://proxy.test:3128"},
		{"https://a:secret%23@proxy.test", "south.test", "[fd00::1]:7400", "https://a:secret%23@proxy.test"},
		{"proxy.test:3128", "x, .test", "north.test:7400", ""},
		{"proxy.test:3128", "10.0.0.0/8", "10.1.2.3:7400", ""},
		{"proxy.test:3128", "", "127.0.0.1:7400", ""},
		{"http://a:secret#@proxy.test", "", "north.test:7400", malformed},
		{"http://secret:12/3@proxy.test", "", "north.test:7400", malformed},
		{"socks5://proxy.test", "", "north.test:7400", malformed},
	} {
		for name, value := range map[string]string{"HTTPS_PROXY": test.proxy, "NO_PROXY": test.except} {
			t.Setenv(strings.ToLower(name), "")
			t.Setenv(name, value)
		}
		proxy, err := proxyFromEnvironment(test.address)
		got := ""
		if err != nil && !strings.Contains(err.Error(), "secret") {
			got = malformed
		} else if proxy != nil {
			got = proxy.String()
		}
		if got != test.want {
			t.Errorf("%+v: got %v, %v", test, proxy, err)
		}
	}
}
