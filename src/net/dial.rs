//! Opens connections for `ureq`: one name lookup per host, a proxy per scheme, and time-outs on silence.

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
    match error.get_ref().and_then(|inner| inner.downcast_ref::<rustls::Error>()) {
        Some(tls @ rustls::Error::InvalidCertificate(_)) => {
            Error::new(format!("cannot trust {}: {tls}", url.authority())).hint(
                "if a company CA signed its certificate, set SSL_CERT_FILE to that CA's PEM file",
            )
        }
        Some(
            tls @ rustls::Error::AlertReceived(
                CertificateRequired | BadCertificate | UnknownCA | CertificateUnknown,
            ),
        ) => Error::new(format!(
            "{} wants a client certificate that it trusts: {tls}",
            url.authority()
        ))
        .hint(format!(
            "name one in .npmrc: //{0}/:certfile=PATH and //{0}/:keyfile=PATH",
            url.authority()
        )),
        Some(tls) => Error::new(format!("TLS with {} failed: {tls}", url.authority()))
            .hint("check that the server speaks https"),
        None => Error::of(
            Kind::Transient,
            format!("cannot connect to {}: {}", url.authority(), super::reason(error)),
        ),
    }
}

pub fn is_alert(error: &io::Error) -> bool {
    matches!(
        error.get_ref().and_then(|inner| inner.downcast_ref()),
        Some(rustls::Error::AlertReceived(_))
    )
}

impl Dialer {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { settings, verifier: Arc::default(), tls: Arc::default(), addresses: Arc::default() }
    }

    fn look_up(&self, url: &Url) -> Result<Vec<SocketAddr>> {
        let ask = || {
            crate::sys::restrict_host_lookups();
            let found = (url.bare_host(), url.port()).to_socket_addrs().map_err(|error| {
                let reason = describe(&error);
                Error::of(
                    Kind::Transient,
                    format!(
                        "cannot find {}: {}",
                        url.host,
                        reason.rsplit(": ").next().unwrap_or_default()
                    ),
                )
            })?;
            // IPv6 is often configured without being routed, and would then cost a whole time-out.
            let mut addresses: Vec<_> = found.collect();
            addresses.sort_by_key(SocketAddr::is_ipv6);
            Ok(addresses)
        };
        match self.addresses.claim(&format!("{}:{}", url.host, url.port())).0.get_or_init(ask) {
            Ok(addresses) => Ok(addresses.clone()),
            Err(_) if url.host == "localhost" => Ok(vec![([127, 0, 0, 1], url.port()).into()]),
            Err(_) => ask(),
        }
    }

    fn open(&self, url: &Url) -> Result<Arc<TcpStream>> {
        let timeout = self.settings.fetch_timeout;
        let mut opened = Err(io::ErrorKind::AddrNotAvailable.into());
        for address in self.look_up(url)?.iter().take(4) {
            opened = opened.or_else(|_| TcpStream::connect_timeout(address, timeout));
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
        let config = self.tls.claim(&url.authority()).0.get_or_init(configure).clone()?;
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
        let mut stream = self.secure(first_hop, Box::new(Shared(Arc::clone(&socket))))?;
        let mut forwarding = None;
        if let Some((proxy, authorization)) = &proxy {
            let header = authorization
                .iter()
                .map(|value| format!("Proxy-Authorization: {value}\r\n"))
                .collect::<String>();
            if url.is_https() {
                tunnel(&mut stream, url, proxy, &header)?;
                stream = self.secure(url, stream)?;
            } else {
                forwarding = Some((format!("http://{}", url.authority()), header));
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

fn tunnel(stream: &mut dyn Stream, url: &Url, proxy: &Url, header: &str) -> Result<()> {
    let target = format!("{}:{}", url.host, url.port());
    let mut answer = Vec::new();
    let mut exchange = || {
        stream.write_all(
            format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n{header}\r\n").as_bytes(),
        )?;
        while !answer.ends_with(b"\r\n\r\n") && answer.len() < 16 * 1024 {
            let mut byte = [0];
            stream.read_exact(&mut byte)?;
            answer.push(byte[0]);
        }
        Ok(())
    };
    exchange().map_err(|error| unreachable(proxy, &error))?;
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

struct Shared(Arc<TcpStream>);

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self.0).read(buffer)
    }
}

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Connection {
    socket: Arc<TcpStream>,
    stream: Box<dyn Stream>,
    buffers: LazyBuffers,
    is_tls: bool,
    /// For plain HTTP through a proxy: the origin that goes into each request line, and the proxy's header.
    forwarding: Option<(String, String)>,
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
            Some((origin, header)) if self.at_request_start => {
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
                // Many servers close without ending TLS. HTTP's own framing tells whether the body is whole.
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
