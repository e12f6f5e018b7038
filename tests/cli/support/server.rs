//! An HTTP server on loopback that serves what a test gives it, and can misbehave.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    pub path: String,
    /// With names in lower case.
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    /// `None` once the client has closed the connection.
    pub fn read(input: &mut impl BufRead) -> Option<Self> {
        let mut lines =
            input.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let first = lines.next()?;
        let header = |line: String| {
            line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()))
        };
        let headers: HashMap<_, _> = lines.filter_map(header).collect();
        let mut body =
            vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
        input.read_exact(&mut body).ok()?;
        let mut words = first.split(' ').map(str::to_owned);
        Some(Self { method: words.next()?, path: words.next()?, headers, body })
    }
}

#[derive(Clone)]
pub enum Response {
    Whole {
        status: u16,
        headers: Vec<(String, String)>,
        body: Arc<Vec<u8>>,
    },
    /// Closes the connection in the middle of this answer's body.
    CutOff(Box<Response>),
    /// Closes the connection with no answer.
    Reset,
    /// Says nothing until the client gives up.
    Silence,
}

impl Response {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self::Whole { status, headers: Vec::new(), body: Arc::new(body.into()) }
    }

    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self::new(200, body)
    }

    pub fn redirect(location: &str) -> Self {
        Self::new(302, "").header("location", location)
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        if let Self::Whole { headers, .. } = &mut self {
            headers.push((name.into(), value.into()));
        }
        self
    }

    pub fn body(&self) -> &[u8] {
        if let Self::Whole { body, .. } = self { body } else { &[] }
    }

    fn bytes(&self) -> Vec<u8> {
        let Self::Whole { status, headers, body } = self else { return Vec::new() };
        let headers: String =
            headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        [
            format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n{headers}\r\n", body.len())
                .as_bytes(),
            body,
        ]
        .concat()
    }
}

/// Gets a request and what the server would answer, and gives the answer.
type Responder = Arc<dyn Fn(&Request, Response) -> Response + Send + Sync>;

#[derive(Default)]
struct State {
    routes: HashMap<String, Response>,
    responder: Option<Responder>,
    log: Vec<Request>,
}

#[derive(Clone)]
pub struct Server {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let shared = server.clone();
        std::thread::spawn(move || {
            for (stream, server) in listener.incoming().flatten().zip(std::iter::repeat(shared)) {
                stream.set_nodelay(true).unwrap();
                std::thread::spawn(move || server.converse(stream));
            }
        });
        server
    }

    /// Answers the requests on one connection.
    pub fn converse(&self, stream: impl Read + Write) {
        let mut stream = BufReader::new(stream);
        while let Some(request) = Request::read(&mut stream) {
            let (usual, responder) = {
                let mut state = self.state.lock().unwrap();
                state.log.push(request.clone());
                (
                    state
                        .routes
                        .get(&request.path)
                        .cloned()
                        .unwrap_or_else(|| Response::new(404, "{}")),
                    state.responder.clone(),
                )
            };
            match responder.map_or(usual.clone(), |responder| responder(&request, usual)) {
                Response::Reset => return,
                Response::Silence => return drop(stream.read_to_end(&mut Vec::new())),
                Response::CutOff(whole) => {
                    let bytes = whole.bytes();
                    return drop(
                        stream
                            .get_mut()
                            .write_all(&bytes[..bytes.len() - whole.body().len().div_ceil(2)]),
                    );
                }
                whole => drop(stream.get_mut().write_all(&whole.bytes())),
            }
        }
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    pub fn serve(&self, path: &str, response: Response) {
        self.state.lock().unwrap().routes.insert(path.into(), response);
    }

    pub fn respond_with(
        &self,
        responder: impl Fn(&Request, Response) -> Response + Send + Sync + 'static,
    ) {
        self.state.lock().unwrap().responder = Some(Arc::new(responder));
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.state.lock().unwrap().log)
    }

    /// The paths of the requests since the last call, sorted.
    pub fn take_paths(&self) -> Vec<String> {
        let mut paths: Vec<String> =
            self.take_requests().into_iter().map(|request| request.path).collect();
        paths.sort();
        paths
    }
}
