//! A TLS front for a test server, and an HTTP proxy that leads only to loopback.

use std::io::{self, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig, ServerConnection, StreamOwned};

use crate::support::{Request, Server};

/// Signs a certificate for `registry.example` and 127.0.0.1.
pub const CA: &str = include_str!("../../../fixtures/tls/ca.pem");

/// That certificate and its key.
pub const SERVER: [&str; 2] = [
    include_str!("../../../fixtures/tls/server.pem"),
    include_str!("../../../fixtures/tls/server.key"),
];
/// A certificate for 127.0.0.1 that signs itself and is marked as a CA, and its key.
pub const SELF_SIGNED: [&str; 2] =
    [include_str!("../../../fixtures/tls/self-signed.pem"), SERVER[1]];

fn listen(serve: impl Fn(TcpStream) + Send + Sync + 'static) -> u16 {
    let (listener, serve) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(serve));
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for (stream, serve) in listener.incoming().flatten().zip(std::iter::repeat(serve)) {
            std::thread::spawn(move || serve(stream));
        }
    });
    port
}

/// A port on which `server` speaks TLS.
pub fn tls_port(server: &Server) -> u16 {
    tls_port_with(server, SERVER, false)
}

/// With `wants_client`, it talks only to those who show a certificate that [`CA`] signed.
pub fn tls_port_with(server: &Server, [certificate, key]: [&str; 2], wants_client: bool) -> u16 {
    let read = |pem: &str| CertificateDer::from_pem_slice(pem.as_bytes()).unwrap();
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but is the provider that Ara has"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut roots = RootCertStore::empty();
    roots.add(read(CA)).unwrap();
    let clients = WebPkiClientVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
        .build()
        .unwrap();
    let builder = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap();
    let builder = if wants_client {
        builder.with_client_cert_verifier(clients)
    } else {
        builder.with_no_client_auth()
    };
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
    let (config, server) =
        (Arc::new(builder.with_single_cert(vec![read(certificate)], key).unwrap()), server.clone());
    listen(move |stream| {
        server
            .converse(StreamOwned::new(ServerConnection::new(Arc::clone(&config)).unwrap(), stream))
    })
}

/// Takes every host name to mean one server: over TLS for `CONNECT`, else plain.
pub struct Proxy {
    port: u16,
    log: Arc<Mutex<Vec<Request>>>,
}

impl Proxy {
    /// With `authorization`, it refuses those who do not send that.
    pub fn before(server: &Server, authorization: Option<&'static str>) -> Self {
        let (log, plain, secure) =
            (Arc::<Mutex<Vec<Request>>>::default(), server.port, tls_port(server));
        let seen = Arc::clone(&log);
        let relay = move |client: TcpStream| -> io::Result<()> {
            let mut input = BufReader::new(&client);
            while let Some(request) = Request::read(&mut input) {
                seen.lock().unwrap().push(request.clone());
                if request.header("proxy-authorization") != authorization {
                    return (&client).write_all(
                        b"HTTP/1.1 407 Proxy Authentication Required\r\ncontent-length: 0\r\n\r\n",
                    );
                }
                let mut origin = &TcpStream::connect((
                    "127.0.0.1",
                    if request.method == "CONNECT" { secure } else { plain },
                ))?;
                if request.method == "CONNECT" {
                    (&client).write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
                    return std::thread::scope(|scope| {
                        scope.spawn(|| io::copy(&mut { origin }, &mut &client));
                        io::copy(&mut input, &mut { origin }).and(origin.shutdown(Shutdown::Both))
                    });
                }
                write!(
                    origin,
                    "GET /{} HTTP/1.1\r\n\r\n",
                    request.path.splitn(4, '/').nth(3).unwrap()
                )?;
                origin.shutdown(Shutdown::Write)?;
                io::copy(&mut origin, &mut &client)?;
            }
            Ok(())
        };
        Self { port: listen(move |client| drop(relay(client))), log }
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// The first lines of the requests since the last call, each once.
    pub fn take_lines(&self) -> Vec<String> {
        let requests = std::mem::take(&mut *self.log.lock().unwrap());
        let mut lines = Vec::from_iter(
            requests.iter().map(|request| format!("{} {}", request.method, request.path)),
        );
        lines.sort();
        lines.dedup();
        lines
    }
}
