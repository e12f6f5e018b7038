//! Opens connections for `ureq`: one name lookup per host, a proxy per scheme, and time-outs on
//! silence.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::{Arc, OnceLock};

use rustls::AlertDescription::{
    BadCertificate, CertificateRequired, CertificateUnknown, UnknownCA,
};
use rustls::{ClientConfig, ClientConnection, StreamOwned};
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, LazyBuffers, NextTimeout, Transport,
};

use super::tls::Verifier;
use crate::config::Settings;
use crate::error::{Error, Kind, Result, describe};
use crate::format::url::Url;
use crate::pool::Memo;

trait Stream: Read + Write + Send + Sync {}
impl<T: Read + Write + Send + Sync> Stream for T {}

/// Its clones share what it has loaded and looked up.
#[derive(Clone)]
pub struct Dialer {
    settings: Arc<Settings>,
    verifier: Arc<OnceLock<Result<Arc<Verifier>>>>,
    /// By host, as each may get a client certificate of its own.
    tls: Arc<Memo<String, Arc<ClientConfig>>>,
    addresses: Arc<Memo<String, Vec<SocketAddr>>>,
}

/// Carries a finished error of ours through `ureq`.
#[derive(Debug)]
pub struct DialError(pub Error);

impl fmt::Display for DialError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for DialError {}

pub fn unreachable(url: &Url, error: &io::Error) -> Error {
    let host = url.authority();
    let Some(tls) = tls_error(error) else {
        let message = format!("cannot connect to {host}: {}", super::reason(error));
        return Error::of(Kind::Transient, message);
    };
    match tls {
        rustls::Error::InvalidCertificate(_) => Error::new(format!("cannot trust {host}: {tls}"))
            .hint(
                "if a company CA signed its certificate, set SSL_CERT_FILE to that CA's PEM file",
            ),
        rustls::Error::AlertReceived(
            CertificateRequired | BadCertificate | UnknownCA | CertificateUnknown,
        ) => {
            let message = format!("{host} wants a client certificate that it trusts: {tls}");
            Error::new(message).hint(format!(
                "name one in .npmrc: //{host}/:certfile=PATH and //{host}/:keyfile=PATH"
            ))
        }
        _ => Error::new(format!("TLS with {host} failed: {tls}"))
            .hint("check that the server speaks https"),
    }
}

fn tls_error(error: &io::Error) -> Option<&rustls::Error> {
    error.get_ref()?.downcast_ref()
}

pub fn is_alert(error: &io::Error) -> bool {
    matches!(tls_error(error), Some(rustls::Error::AlertReceived(_)))
}

fn resolve_host(url: &Url) -> Result<Vec<SocketAddr>> {
    crate::sys::restrict_host_lookups();
    let found = (url.bare_host(), url.port()).to_socket_addrs().map_err(|error| {
        let description = describe(&error);
        let reason = description.rsplit(": ").next().unwrap_or_default();
        Error::of(Kind::Transient, format!("cannot find {}: {reason}", url.host))
    })?;
    // IPv6 is often configured without being routed, and would then cost a whole time-out.
    let mut addresses: Vec<_> = found.collect();
    addresses.sort_by_key(SocketAddr::is_ipv6);
    Ok(addresses)
}

impl Dialer {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { settings, verifier: Arc::default(), tls: Arc::default(), addresses: Arc::default() }
    }

    fn look_up(&self, url: &Url) -> Result<Vec<SocketAddr>> {
        let (promise, _) = self.addresses.claim(&format!("{}:{}", url.host, url.port()));
        match promise.get_or_init(|| resolve_host(url)) {
            Ok(addresses) => Ok(addresses.clone()),
            Err(_) if url.host == "localhost" => Ok(vec![([127, 0, 0, 1], url.port()).into()]),
            Err(_) => resolve_host(url),
        }
    }

    fn open(&self, url: &Url) -> Result<Arc<TcpStream>> {
        let timeout = self.settings.fetch_timeout;
        let mut opened = Err(io::ErrorKind::AddrNotAvailable.into());
        for address in self.look_up(url)?.iter().take(4) {
            opened = TcpStream::connect_timeout(address, timeout);
            if opened.is_ok() {
                break;
            }
        }

        let configure = |socket: TcpStream| {
            socket.set_nodelay(true)?;
            socket.set_read_timeout(Some(timeout))?;
            socket.set_write_timeout(Some(timeout))?;
            Ok(Arc::new(socket))
        };
        opened.and_then(configure).map_err(|error| unreachable(url, &error))
    }

    /// Starts TLS on `stream` if `url` asks for it.
    fn secure(&self, url: &Url, mut stream: Box<dyn Stream>) -> Result<Box<dyn Stream>> {
        if !url.is_https() {
            return Ok(stream);
        }
        let verifier = self.verifier.get_or_init(|| Verifier::new(&self.settings)).clone()?;
        let configure = || verifier.client_config(self.settings.identity(url)?);
        let (promise, _) = self.tls.claim(&url.authority());
        let config = promise.get_or_init(configure).clone()?;

        let name = url
            .bare_host()
            .to_owned()
            .try_into()
            .map_err(|_| Error::new(format!("`{}` is not a host name", url.host)))?;
        let mut session = ClientConnection::new(config, name)
            .map_err(|error| unreachable(url, &io::Error::other(error)))?;
        session.complete_io(&mut stream).map_err(|error| unreachable(url, &error))?;
        Ok(Box::new(StreamOwned::new(session, stream)))
    }

    fn dial(&self, url: &Url) -> Result<Connection> {
        let proxy = self.settings.proxy_for(url)?;
        let first_hop = proxy.as_ref().map_or(url, |(proxy, _)| proxy);
        let socket = self.open(first_hop)?;
        let mut stream = self.secure(first_hop, Box::new(SharedSocket(Arc::clone(&socket))))?;

        let mut forwarding = None;
        if let Some((proxy, authorization)) = &proxy {
            let header = match authorization {
                Some(value) => format!("Proxy-Authorization: {value}\r\n"),
                None => String::new(),
            };
            if url.is_https() {
                tunnel(&mut stream, url, proxy, &header)?;
                stream = self.secure(url, stream)?;
            } else {
                let origin = format!("http://{}", url.authority());
                forwarding = Some(Forwarding { origin, header });
            }
        }

        let buffers = LazyBuffers::new(64 * 1024, 16 * 1024);
        Ok(Connection {
            socket,
            stream,
            buffers,
            is_tls: url.is_https(),
            forwarding,
            at_request_start: true,
        })
    }
}

/// Sends a request, and reads the head of the answer and not a byte more.
fn ask_proxy(stream: &mut dyn Stream, request: &str) -> io::Result<Vec<u8>> {
    stream.write_all(request.as_bytes())?;
    let mut answer = Vec::new();
    while !answer.ends_with(b"\r\n\r\n") && answer.len() < 16 * 1024 {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        answer.push(byte[0]);
    }
    Ok(answer)
}

fn tunnel(stream: &mut dyn Stream, url: &Url, proxy: &Url, header: &str) -> Result<()> {
    let target = format!("{}:{}", url.host, url.port());
    let request = format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n{header}\r\n");
    let answer = ask_proxy(stream, &request).map_err(|error| unreachable(proxy, &error))?;

    let answer = String::from_utf8_lossy(&answer);
    let status = answer
        .lines()
        .next()
        .and_then(|line| line.split_once(' '))
        .map_or("", |(_, status)| status);
    if status.starts_with('2') {
        return Ok(());
    }
    let kind = if status.starts_with('5') { Kind::Transient } else { Kind::Failed };
    Err(Error::of(kind, format!("the proxy {} answered {status} for {target}", proxy.authority()))
        .hint("check HTTPS_PROXY and its credentials, or list the host in NO_PROXY"))
}

impl fmt::Debug for Dialer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Dialer")
    }
}

impl Connector for Dialer {
    type Out = Connection;

    fn connect(
        &self,
        details: &ConnectionDetails,
        _: Option<()>,
    ) -> Result<Option<Connection>, ureq::Error> {
        let url = Url::parse(&details.uri.to_string()).ok_or(ureq::Error::HostNotFound)?;
        self.dial(&url).map(Some).map_err(|error| ureq::Error::Other(Box::new(DialError(error))))
    }
}

/// Leaves name lookups to the [`Dialer`], which needs none for a pooled or proxied connection.
#[derive(Debug)]
pub struct NoLookup;

impl Resolver for NoLookup {
    fn resolve(
        &self,
        _: &ureq::http::Uri,
        _: &ureq::config::Config,
        _: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        Ok(self.empty())
    }
}

struct SharedSocket(Arc<TcpStream>);

impl Read for SharedSocket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self.0).read(buffer)
    }
}

impl Write for SharedSocket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// What plain HTTP through a proxy adds to each request.
struct Forwarding {
    /// Goes into the request line.
    origin: String,
    /// The proxy's own header line, or nothing.
    header: String,
}

pub struct Connection {
    socket: Arc<TcpStream>,
    stream: Box<dyn Stream>,
    buffers: LazyBuffers,
    is_tls: bool,
    forwarding: Option<Forwarding>,
    at_request_start: bool,
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.socket.fmt(f)
    }
}

impl Transport for Connection {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        let output = &self.buffers.output()[..amount];
        match &self.forwarding {
            Some(Forwarding { origin, header }) if self.at_request_start => {
                let head =
                    String::from_utf8_lossy(output).replacen(" /", &format!(" {origin}/"), 1);
                self.stream
                    .write_all(head.replacen("\r\n", &format!("\r\n{header}"), 1).as_bytes())?;
            }
            _ => self.stream.write_all(output)?,
        }
        self.at_request_start = false;
        Ok(self.stream.flush()?)
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, ureq::Error> {
        self.at_request_start = true;
        loop {
            match self.stream.read(self.buffers.input_append_buf()) {
                Ok(amount) => {
                    self.buffers.input_appended(amount);
                    return Ok(amount > 0);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Many servers close without ending TLS. HTTP's own framing tells whether the body
                // is whole.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(false),
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn is_open(&mut self) -> bool {
        crate::sys::is_idle(&*self.socket)
    }

    fn is_tls(&self) -> bool {
        self.is_tls
    }
}
