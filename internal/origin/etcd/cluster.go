package etcd

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	// How long a member may be silent before the next is asked as well.
	hedgeSmall = 300 * time.Millisecond
	hedgeLarge = time.Second // for a request or an answer that carries a chunk

	maxUnanswered = 8 // copies of one request
	retryInterval = 100 * time.Millisecond
	// retryTimeout is how long a request goes on while every member refuses it. It
	// spans an election at etcd's default timing.
	retryTimeout = 3 * time.Second
	// A member that is down is dialled again within about maxRedial, and until
	// then is taken to be down still. So twice that is the least to wait for it.
	maxRedial    = 300 * time.Millisecond
	loginTimeout = 5 * time.Second
)

// cluster has a client for each member. One client for all would take them in
// turn, and a member that has lost its power would swallow its share of requests
// until TCP gave up.
type cluster struct {
	members   []*member
	preferred atomic.Int32 // the last to answer
}

type member struct {
	config  clientv3.Config
	dialing chan struct{} // a lock that one can give up waiting for
	client  atomic.Pointer[clientv3.Client]
}

func newCluster(life context.Context, a address) *cluster {
	options := []grpc.DialOption{
		grpc.WithNoProxy(),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: retryInterval, Multiplier: 1.6, Jitter: 0.2, MaxDelay: maxRedial},
			MinConnectTimeout: loginTimeout,
		}),
		grpc.WithChainUnaryInterceptor(failFast),
	}
	c := &cluster{}
	for _, endpoint := range a.endpoints {
		config := clientv3.Config{
			Endpoints: []string{endpoint}, TLS: a.tls, Username: a.user, Password: a.password,
			Context: life, Logger: zap.NewNop(), DialOptions: options,
			DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: 5 * time.Second,
			MaxUnaryRetries: 2, // the second follows a new login
		}
		c.members = append(c.members, &member{config: config, dialing: make(chan struct{}, 1)})
	}
	return c
}

// errStaleToken is etcd 3.4 refusing a login for the old token that the client sends
// with it. The client would log in again without end, so it must be replaced.
var errStaleToken = errors.New("the login has expired")

// failFast makes a call to a member that is down say why, rather than wait for
// it. It also bounds the login, which the client makes with no deadline.
func failFast(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, loginTimeout)
		defer cancel()
	}
	err := invoke(ctx, method, req, reply, conn, append(options, grpc.WaitForReady(false))...)
	if strings.HasSuffix(method, "/Authenticate") && errors.Is(rpctypes.Error(err), rpctypes.ErrInvalidAuthToken) {
		return errStaleToken
	}
	return err
}

// connect makes the client on first use, since making it logs in.
func (m *member) connect(ctx context.Context) (*clientv3.Client, error) {
	if client := m.client.Load(); client != nil {
		return client, nil
	}
	select {
	case m.dialing <- struct{}{}:
		defer func() { <-m.dialing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if client := m.client.Load(); client != nil {
		return client, nil
	}
	client, err := clientv3.New(m.config)
	m.client.Store(client)
	return client, err
}

// close follows the end of the context that newCluster was given.
func (c *cluster) close() {
	for _, m := range c.members {
		m.dialing <- struct{}{}
		if client := m.client.Load(); client != nil {
			client.Close()
		}
		<-m.dialing
	}
}

type answer struct {
	member int
	*clientv3.TxnResponse
	err error
}

func (c *cluster) ask(ctx context.Context, i int, txn clientv3.Op) answer {
	client, err := c.members[i].connect(ctx)
	if err != nil {
		return answer{member: i, err: err}
	}
	resp, err := client.Do(clientv3.WithRequireLeader(ctx), txn)
	if errors.Is(err, errStaleToken) && c.members[i].client.CompareAndSwap(client, nil) {
		client.Close()
	}
	return answer{i, resp.Txn(), err}
}

// do returns the first answer that any member gives to a transaction, which must
// be safe to apply more than once.
func (c *cluster) do(ctx context.Context, patience time.Duration, txn clientv3.Op) (*clientv3.TxnResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan answer, maxUnanswered)
	failures := make([]error, len(c.members))
	next, unanswered, failed, began := int(c.preferred.Load()), 0, 0, time.Now()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
			i := next
			if unanswered < maxUnanswered {
				go func() { answers <- c.ask(ctx, i, txn) }()
				next, unanswered = (next+1)%len(c.members), unanswered+1
				timer.Reset(patience)
			}
		case a := <-answers:
			unanswered--
			switch {
			case a.err == nil:
				c.preferred.Store(int32(a.member))
				return a.TxnResponse, nil
			case errors.Is(a.err, rpctypes.ErrNoSpace):
				return nil, fmt.Errorf("etcd: %w: %w", item.ErrDiskFull, a.err)
			case ctx.Err() != nil:
				continue
			case !isTransient(a.err):
				return nil, fmt.Errorf("etcd: %w", a.err)
			}
			failures[a.member] = a.err
			failed++
			if failed%len(c.members) != 0 {
				timer.Reset(0)
			} else if unanswered == 0 && time.Since(began) > retryWindow(failures) {
				return nil, fmt.Errorf("etcd is out of reach (%s)", c.describe(failures))
			} else {
				timer.Reset(retryInterval)
			}
		case <-ctx.Done():
			return nil, fmt.Errorf("etcd did not answer in time (%s): %w", c.describe(failures), ctx.Err())
		}
	}
}

// isTransient reports whether another member, or the same one later, may do better.
func isTransient(err error) bool {
	code := status.Code(err)
	if e, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		code = e.Code()
	}
	return code == codes.Unavailable || code == codes.Unknown || code == codes.DeadlineExceeded || code == codes.Canceled ||
		errors.Is(err, rpctypes.ErrInvalidAuthToken)
}

// retryWindow is how long to go on, given each member's last failure.
func retryWindow(failures []error) time.Duration {
	for _, err := range failures {
		if status.Code(err) != codes.Unavailable { // a member's own errors have another type
			return retryTimeout
		}
	}
	return 2 * maxRedial // none is there to hold an election
}

func (c *cluster) describe(failures []error) string {
	causes := make([]string, len(failures))
	for i, err := range failures {
		cause := "no answer"
		if err != nil {
			cause = status.Convert(err).Message()
			// gRPC wraps the cause in several layers of its own.
			if _, inner, found := strings.Cut(cause, "transport: "); found {
				cause = strings.TrimSuffix(inner, `"`)
			}
			if _, inner, found := strings.Cut(cause, "connect: "); found {
				cause = inner
			}
		}
		causes[i] = c.members[i].config.Endpoints[0] + ": " + cause
	}
	return strings.Join(causes, "; ")
}

// all makes a transaction with no condition.
func all(ops ...clientv3.Op) clientv3.Op { return clientv3.OpTxn(nil, ops, nil) }

// unchanged holds if key was last written at that revision, or with 0 if it is absent.
func unchanged(key string, revision int64) clientv3.Cmp {
	return clientv3.Compare(clientv3.ModRevision(key), "=", revision)
}

func exists(key string) clientv3.Cmp { return clientv3.Compare(clientv3.Version(key), ">", 0) }
