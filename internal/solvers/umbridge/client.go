package umbridge

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/romstream/romstream"
)

const (
	defaultPort = "4242"
	// An answer may take valueBytes for each value that was declared, and slackBytes besides.
	valueBytes = 64
	slackBytes = 1 << 20
	// maxValues bounds what a model may declare, at 2 GiB in memory.
	maxValues = 1 << 28
	// quotedBytes is how much of a bad answer a failure carries.
	quotedBytes = 2000
)

var (
	schemes   = map[string]string{"umbridge": "http", "umbridges": "https"}
	nonFinite = regexp.MustCompile(`(?i)[\[,]\s*(-?(?:nan|inf|infinity|null))\s*[,\]]`)
)

// IsAddress reports whether a --solver names a UM-Bridge model.
func IsAddress(solver string) bool {
	scheme, _, found := strings.Cut(solver, "://")
	return found && schemes[strings.ToLower(scheme)] != ""
}

// Options say how a model is called.
type Options struct {
	// Timeout, if above 0, is what one evaluation may take.
	Timeout time.Duration
	// Retries is the number of further attempts after a crash of the model or a broken connection.
	Retries int
	// Workers is the number of calls at once. A server may queue them, so each waits that many timeouts.
	Workers int
}

// Client labels cases through a model. It implements consumers.Solver.
type Client struct {
	options Options
	base    url.URL
	model   string
	config  json.RawMessage
	// steps, if above 0, cuts the output into that many snapshots.
	steps int
	http  *http.Client
}

// Parse reads umbridge://host[:port][/prefix]/model[?steps=N&config=JSON]. It does not call the server.
func Parse(address string, options Options) (*Client, error) {
	const form = "write umbridge://host:port/model, and perhaps ?steps=N&config={...} with any &, #, +, ; and % percent-encoded"
	parsed, err := url.Parse(address)
	if err != nil || parsed.Hostname() == "" || parsed.Fragment != "" || schemes[parsed.Scheme] == "" {
		return nil, errors.New("--solver is not the address of a UM-Bridge model; " + form)
	}
	cut := strings.LastIndex(parsed.Path, "/")
	query, err := url.ParseQuery(parsed.RawQuery)
	if err != nil || cut < 0 || cut == len(parsed.Path)-1 {
		return nil, errors.New("--solver names no model, or has a query that cannot be read; " + form)
	}
	c := &Client{
		options: options, model: parsed.Path[cut+1:], config: json.RawMessage(cmp.Or(query.Get("config"), "{}")),
		base: url.URL{Scheme: schemes[parsed.Scheme], User: parsed.User, Host: parsed.Host, Path: parsed.Path[:cut]},
	}
	if parsed.Port() == "" && c.base.Scheme == "http" {
		c.base.Host = net.JoinHostPort(parsed.Hostname(), defaultPort)
	}
	if json.Unmarshal(c.config, new(map[string]json.RawMessage)) != nil {
		return nil, errors.New("the config of --solver is not a JSON object; " + form)
	}
	c.steps, err = strconv.Atoi(cmp.Or(query.Get("steps"), "0"))
	if err != nil || c.steps < 0 {
		return nil, errors.New("the steps of --solver are not a count; " + form)
	}
	for key := range query {
		if key != "steps" && key != "config" {
			return nil, fmt.Errorf("--solver has the unknown key %q; %s", key, form)
		}
	}
	// A new connection for each call, since one that the server has closed meanwhile would look like a crash.
	c.http = &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, DialContext: (&net.Dialer{Timeout: 30 * time.Second}).DialContext},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return c, nil
}

// fault is an answer that gives no label.
type fault struct {
	reason, body string
	worthRetry   bool
}

func (f *fault) Error() string { return f.reason }

// Solve evaluates the model. A server that cannot be reached is no failure of the job, which waits for it.
func (c *Client) Solve(ctx context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	for attempt := 1; ; attempt++ {
		label, err := c.attempt(ctx, job.Case.Field)
		f, isFault := errors.AsType[*fault](err)
		label.Case = job.Case.ID
		if !isFault || ctx.Err() != nil {
			return label, err
		}
		if !f.worthRetry || attempt > c.options.Retries {
			return romstream.Label{}, &romstream.Failure{Case: job.Case.ID, Reason: f.reason, Stderr: f.body, Attempts: attempt}
		}
	}
}

func (c *Client) attempt(ctx context.Context, field romstream.Field) (label romstream.Label, err error) {
	if c.options.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.options.Timeout*time.Duration(max(1, c.options.Workers)))
		defer cancel()
	}
	// Asked for each job, since the server may have been replaced.
	inputs, outputs, err := c.sizes(ctx, len(field))
	if err != nil {
		return label, err
	}
	request := Request{Name: c.model, Config: c.config}
	for _, size := range inputs {
		request.Input = append(request.Input, field[:size])
		field = field[size:]
	}
	body, err := c.call(ctx, "Evaluate", &request, slackBytes+valueBytes*int64(sum(outputs)))
	switch opError, _ := errors.AsType[*net.OpError](err); {
	case errors.As(err, new(*fault)), opError != nil && opError.Op == "dial":
		return label, err
	case errors.Is(err, context.DeadlineExceeded):
		return label, &fault{reason: fmt.Sprintf("it gave no answer within the timeout of %v; if it needs longer, raise --solver-timeout", c.options.Timeout)}
	case err != nil:
		return label, &fault{reason: "the connection broke during the evaluation: " + err.Error(), worthRetry: true}
	}
	return c.read(body, outputs)
}

func sum(sizes []int) (total int) {
	for _, size := range sizes {
		total += size
	}
	return total
}

// sizes finds out, before a solve is spent, whether the model can take the field and give a label.
func (c *Client) sizes(ctx context.Context, nodes int) (inputs, outputs []int, err error) {
	info, err := ask[Info](ctx, c, "Info", nil)
	if err != nil {
		return nil, nil, err
	}
	if version, _ := info.ProtocolVersion.Float64(); version != Version {
		return nil, nil, &fault{reason: fmt.Sprintf("the server speaks version %q of UM-Bridge, and romstream 1.0", info.ProtocolVersion)}
	}
	if !slices.Contains(info.Models, c.model) {
		return nil, nil, &fault{reason: fmt.Sprintf("the server has no model %q; end --solver with one of %q", c.model, info.Models)}
	}
	model, err := ask[ModelInfo](ctx, c, "ModelInfo", &Request{Name: c.model})
	if err != nil || !model.Support.Evaluate {
		return nil, nil, cmp.Or[error](err, &fault{reason: fmt.Sprintf("the model %q does not support Evaluate", c.model)})
	}
	in, err := ask[InputSizes](ctx, c, "InputSizes", &Request{Name: c.model, Config: c.config})
	if err != nil {
		return nil, nil, err
	}
	out, err := ask[OutputSizes](ctx, c, "OutputSizes", &Request{Name: c.model, Config: c.config})
	unusable := func(sizes []int) bool {
		return len(sizes) == 0 || slices.Min(sizes) < 1 || slices.Max(sizes) > maxValues || sum(sizes) > maxValues
	}
	switch {
	case err != nil:
	case unusable(in.Sizes) || sum(in.Sizes) != nodes:
		err = &fault{reason: fmt.Sprintf("the model takes vectors of %v values, but a field has %d", in.Sizes, nodes)}
	case unusable(out.Sizes) || (c.steps == 0 && slices.Min(out.Sizes) != slices.Max(out.Sizes)) || (c.steps > 0 && sum(out.Sizes)%c.steps != 0):
		err = &fault{reason: fmt.Sprintf("the model returns vectors of %v values; it must return snapshots of one length, or one number that names a class", out.Sizes)}
	}
	return in.Sizes, out.Sizes, err
}

func ask[A any](ctx context.Context, c *Client, endpoint string, request *Request) (answer A, err error) {
	body, err := c.call(ctx, endpoint, request, slackBytes)
	if err == nil && json.Unmarshal(body, &answer) != nil {
		err = &fault{reason: fmt.Sprintf("the answer to /%s is not UM-Bridge's; check the address", endpoint), body: quote(body)}
	}
	return answer, err
}

// call posts a request, or gets if that is nil. It ignores the answer's content type, which servers leave out.
func (c *Client) call(ctx context.Context, endpoint string, request *Request, limit int64) ([]byte, error) {
	method, body := http.MethodGet, []byte(nil)
	if request != nil {
		method = http.MethodPost
		body, _ = json.Marshal(request) // a field is finite, and Parse has checked the config
	}
	call, err := http.NewRequestWithContext(ctx, method, c.base.JoinPath(endpoint).String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	call.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(call)
	if err != nil {
		return nil, fmt.Errorf("the UM-Bridge server at %s does not answer: %w", c.base.Host, errors.Unwrap(err))
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	var refusal Fault
	_ = json.Unmarshal(answer[:min(len(answer), slackBytes)], &refusal) // most answers are no error object
	switch status := response.StatusCode; {
	case err != nil:
		return nil, err
	case status == http.StatusServiceUnavailable, status == http.StatusTooManyRequests:
		return nil, fmt.Errorf("the UM-Bridge server at %s is not ready: %s", c.base.Host, response.Status)
	case refusal.Error.Type != "":
		return nil, &fault{reason: fmt.Sprintf("the server answers /%s with %s: %s", endpoint, refusal.Error.Type, refusal.Error.Message)}
	case status == http.StatusRequestEntityTooLarge:
		return nil, &fault{reason: fmt.Sprintf("the server refuses the field's %d bytes of JSON; raise its limit, or upgrade its UM-Bridge", len(body))}
	case status != http.StatusOK:
		return nil, &fault{reason: fmt.Sprintf("the server answers /%s with %s", endpoint, response.Status), body: quote(answer), worthRetry: status >= 500}
	case int64(len(answer)) > limit:
		return nil, &fault{reason: fmt.Sprintf("the answer to /%s is far longer than was declared", endpoint)}
	}
	return answer, nil
}

func quote(body []byte) string {
	return strings.TrimSpace(strings.ToValidUTF8(string(body[:min(len(body), quotedBytes)]), ""))
}

func (c *Client) read(body []byte, sizes []int) (label romstream.Label, err error) {
	var evaluation Evaluation
	// Python writes nan and inf, which are no JSON, and C++ writes null, which would be read as 0.
	if err := json.Unmarshal(body, &evaluation); err != nil || bytes.Contains(body, []byte("null")) {
		if at := nonFinite.FindSubmatchIndex(body); at != nil {
			vector := body[:at[2]][bytes.LastIndexByte(body[:at[2]], '[')+1:]
			return label, &fault{reason: fmt.Sprintf("its result is unusable: value %d of an output vector is %s, which is not a finite number",
				bytes.Count(vector, []byte(",")), body[at[2]:at[3]])}
		} else if err != nil {
			return label, &fault{reason: "its result is not UM-Bridge's JSON: " + err.Error(), body: quote(body)}
		}
	}
	if !slices.EqualFunc(evaluation.Output, sizes, func(vector []float64, size int) bool { return len(vector) == size }) {
		return label, &fault{reason: fmt.Sprintf("its result does not have the sizes %v that it declared", sizes)}
	}
	label.Snapshots = evaluation.Output
	if c.steps > 0 {
		label.Snapshots = slices.Collect(slices.Chunk(slices.Concat(evaluation.Output...), sum(sizes)/c.steps))
	}
	number := label.Snapshots[0][0]
	switch {
	case sum(sizes) > 1:
		err = label.Snapshots.Check()
	case number != math.Trunc(number) || math.Abs(number) > 1<<53:
		err = fmt.Errorf("%v is not a whole number, so it names no class", number)
	default:
		label = romstream.Label{Class: strconv.FormatInt(int64(number), 10)}
	}
	if err != nil {
		return romstream.Label{}, &fault{reason: "its result is unusable: " + err.Error()}
	}
	return label, nil
}
