//! An HTTP proxy in front of a test's own server, which fails the requests that the test picks.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Pass,
    /// Answered with this status, and not passed on.
    Refuse(u16),
    /// Carried out, but answered with a server error.
    LoseAnswer,
    /// The connection closes in the middle of the answer's body.
    Cut,
    /// Waits until the rule says otherwise.
    Hold,
}

/// Gets a request's number and its head in lower case.
type Rule = Box<dyn FnMut(usize, &str) -> Fate + Send>;

pub struct Proxy {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

struct State {
    rule: Rule,
    seen: Vec<(String, Fate)>,
}

impl Proxy {
    pub fn start(server: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(State { rule: Box::new(|_, _| Fate::Pass), seen: Vec::new() }));
        let proxy = Self { address: listener.local_addr().unwrap(), state: state.clone() };
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let state = state.clone();
                std::thread::spawn(move || relay(client, server, &state));
            }
        });
        proxy
    }

    pub fn set_rule(&self, rule: impl FnMut(usize, &str) -> Fate + Send + 'static) {
        self.state.lock().unwrap().rule = Box::new(rule);
    }

    /// How many requests with `phrase` in their head first met that fate.
    pub fn count(&self, phrase: &str, fate: Fate) -> usize {
        self.state.lock().unwrap().seen.iter().filter(|(head, met)| head.contains(phrase) && *met == fate).count()
    }
}

fn relay(mut client: TcpStream, server: SocketAddr, state: &Mutex<State>) -> io::Result<()> {
    let mut request = BufReader::new(&client);
    let lines: Vec<_> = request.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let head = lines.join("\n").to_lowercase();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    request.read_exact(&mut body)?;
    let (number, mut fate) = {
        let State { rule, seen } = &mut *state.lock().unwrap();
        let fate = rule(seen.len(), &head);
        seen.push((head.clone(), fate));
        (seen.len() - 1, fate)
    };
    while fate == Fate::Hold {
        std::thread::sleep(Duration::from_millis(50));
        fate = (state.lock().unwrap().rule)(number, &head);
    }
    if let Fate::Refuse(status) = fate {
        return refuse(client, status, &head);
    }
    let mut server = TcpStream::connect(server)?;
    server.write_all(&[(lines.join("\r\n") + "\r\nConnection: close\r\n\r\n").as_bytes(), &body].concat())?;
    let mut answer = Vec::new();
    server.read_to_end(&mut answer)?;
    match fate {
        Fate::LoseAnswer => refuse(client, 500, &head),
        Fate::Cut => client.write_all(&answer[..answer.len() - 10]),
        _ => client.write_all(&answer),
    }
}

/// Like S3, it echoes the request in its complaint.
fn refuse(mut client: TcpStream, status: u16, head: &str) -> io::Result<()> {
    let body = format!("<Error><Code>Staged</Code><Message>Not now</Message><Request>{head}</Request></Error>");
    write!(client, "HTTP/1.1 {status} No\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}", body.len())
}
