package web

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

var nothing = http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})

func TestWhoGetsThroughTheGuard(t *testing.T) {
	open, closed := Access{}.guard(nothing), Access{Token: "secret"}.guard(nothing)
	for name, test := range map[string]struct {
		guard         http.Handler
		url           string
		header, value string
		want          int
	}{
		"a local program":            {open, "http://127.0.0.1:8080/x", "", "", 200},
		"the dashboard's own page":   {open, "http://localhost:8080/x", "Origin", "http://localhost:8080", 200},
		"a page of another origin":   {open, "http://127.0.0.1:8080/x", "Origin", "http://other.example", 403},
		"a page on another port":     {open, "http://127.0.0.1:8080/x", "Sec-Fetch-Site", "same-site", 403},
		"a name that points here":    {open, "http://other.example:8080/x", "Origin", "http://other.example:8080", 403},
		"no token":                   {closed, "http://node.example/x", "", "", 401},
		"a wrong token":              {closed, "http://node.example/x", "Authorization", "Bearer secre", 401},
		"the token":                  {closed, "http://node.example/x", "Authorization", "Bearer secret", 200},
		"the token as a password":    {closed, "http://node.example/x", "Authorization", "Basic dTpzZWNyZXQ=", 200},
		"a health check, no token":   {closed, "http://node.example/readyz", "", "", 200},
		"a path that only starts so": {closed, "http://node.example/readyz/../metrics", "", "", 401},
	} {
		request, response := httptest.NewRequest(http.MethodPost, test.url, nil), httptest.NewRecorder()
		request.Header.Set(test.header, test.value)
		test.guard.ServeHTTP(response, request)
		if response.Code != test.want {
			t.Errorf("%s got %d, want %d", name, response.Code, test.want)
		}
	}
}

func TestTooManyRequestsAreToldWhenToComeBack(t *testing.T) {
	guard := Access{Rate: 1e-6}.guard(nothing)
	for i := range 11 {
		response := httptest.NewRecorder()
		guard.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "http://localhost/", nil))
		if limited := response.Code == http.StatusTooManyRequests && response.Header().Get("Retry-After") != ""; limited != (i == 10) {
			t.Errorf("request %d got %d", i, response.Code)
		}
	}
}

func TestTLSAndTheRefusalToListenOpenly(t *testing.T) {
	if _, err := Start(Options{Address: "0.0.0.0:0"}); !errors.Is(err, ErrOpenToAll) {
		t.Fatalf("listening on all addresses without a token gave %v", err)
	}
	cert, key := testkit.Certificate(t)
	server := testkit.Must(Start(Options{Address: ":0", Access: Access{CertFile: cert, KeyFile: key}}))(t)
	defer server.Close()
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(testkit.Must(os.ReadFile(cert))(t))
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	response, err := client.Get(server.URL + "/healthz")
	testkit.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK || response.TLS == nil {
		t.Errorf("%s gave %s", server.URL, response.Status)
	}
}
