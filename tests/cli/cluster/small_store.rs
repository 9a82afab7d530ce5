//! As much of S3 as cellstat needs, inside the test, with the quirks of real servers.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::servers::Site;

#[derive(Default)]
pub struct Store {
    /// By their keys in the bucket `cdr`.
    pub objects: BTreeMap<String, Vec<u8>>,
    /// As Ceph does, it refuses an `If-Match` with quotes.
    pub wants_bare_tags: bool,
    /// A download breaks off after this many bytes.
    pub breaks_after: Option<usize>,
    /// A key, and how many more requests for it are served. Later ones get a 403.
    pub denies: Option<(String, usize)>,
}

/// Starts the server, and gives the site its address and credentials.
pub fn serve(store: Store, site: &mut Site) -> Arc<Mutex<Store>> {
    let (listener, store) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(Mutex::new(store)));
    site.environment.push(("AWS_ENDPOINT_URL", format!("http://{}", listener.local_addr().unwrap())));
    site.environment.extend(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"].map(|name| (name, "test".into())));
    let served = store.clone();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let store = served.clone();
            std::thread::spawn(move || answer(client, &store));
        }
    });
    store
}

fn tag(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex().to_string()
}

fn answer(mut client: TcpStream, store: &Mutex<Store>) -> io::Result<()> {
    let mut request = BufReader::new(&client);
    let lines: Vec<_> = request.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let header = |name: &str| lines.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    let mut body = vec![0; header("content-length").map_or(0, |length| length.parse().unwrap())];
    request.read_exact(&mut body)?;
    let Some((method, target)) = lines.first().and_then(|line| line.strip_suffix(" HTTP/1.1")?.split_once(' ')) else {
        return Ok(());
    };
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let key = percent_encoding::percent_decode_str(path.trim_start_matches("/cdr").trim_start_matches('/'));
    let key = key.decode_utf8().unwrap().into_owned();
    let store = &mut *store.lock().unwrap();
    let is_denied = store
        .denies
        .as_mut()
        .is_some_and(|(denied, left)| *denied == key && std::mem::replace(left, left.saturating_sub(1)) == 0);
    let (old, mut sent) = (store.objects.get(&key), usize::MAX);
    let (status, headers, body) = match (method, old) {
        _ if is_denied => (403, String::new(), Vec::new()),
        ("GET", _) if key.is_empty() => (200, String::new(), listing(store, query).into()),
        ("PUT", _) => {
            let expected = old.map(|old| if store.wants_bare_tags { tag(old) } else { format!("\"{}\"", tag(old)) });
            let is_stale = header("if-match").is_some_and(|given| Some(given) != expected.as_deref());
            let fails = is_stale || (header("if-none-match").is_some() && old.is_some());
            let headers = format!("ETag: \"{}\"\r\n", tag(&body));
            if !fails {
                store.objects.insert(key, body);
            }
            (if fails { 412 } else { 200 }, headers, Vec::new())
        }
        ("POST", _) => {
            let keys = String::from_utf8(body).unwrap();
            let key = keys.split("<Key>").nth(1).unwrap().split('<').next().unwrap();
            store.objects.remove(key);
            (200, String::new(), format!("<DeleteResult><Deleted><Key>{key}</Key></Deleted></DeleteResult>").into())
        }
        (_, None) => (404, String::new(), Vec::new()),
        (_, Some(bytes)) => {
            let range = header("range").and_then(|range| range.strip_prefix("bytes=")?.split_once('-'));
            let (start, end) =
                range.map_or((0, bytes.len()), |(a, b)| (a.parse().unwrap(), b.parse::<usize>().unwrap() + 1));
            let place = format!("Content-Range: bytes {start}-{}/{}\r\n", end.max(1) - 1, bytes.len());
            sent = store.breaks_after.unwrap_or(sent);
            let headers =
                format!("ETag: \"{}\"\r\nLast-Modified: Sat, 01 Jun 2024 00:00:00 GMT\r\n{place}", tag(bytes));
            (if range.is_some() { 206 } else { 200 }, headers, bytes[start..end].to_vec())
        }
    };
    write!(client, "HTTP/1.1 {status} X\r\n{headers}Content-Length: {}\r\nConnection: close\r\n\r\n", body.len())?;
    client.write_all(&body[..if method == "HEAD" { 0 } else { sent.min(body.len()) }])
}

fn listing(store: &Store, query: &str) -> String {
    let query: BTreeMap<_, _> = url::form_urlencoded::parse(query.as_bytes()).collect();
    let prefix = query.get("prefix").map_or("", |prefix| prefix);
    let after = query.get("start-after").map_or("", |key| key);
    let entries = store.objects.iter().filter(|(key, _)| key.as_str() > after).filter_map(|(key, bytes)| {
        Some(match key.strip_prefix(prefix)?.split_once('/').filter(|_| query.contains_key("delimiter")) {
            Some((folder, _)) => format!("<CommonPrefixes><Prefix>{prefix}{folder}/</Prefix></CommonPrefixes>"),
            None => format!(
                "<Contents><Key>{key}</Key><Size>{}</Size><ETag>\"{}\"</ETag>\
                 <LastModified>2024-06-01T00:00:00Z</LastModified></Contents>",
                bytes.len(),
                tag(bytes)
            ),
        })
    });
    format!("<ListBucketResult>{}</ListBucketResult>", String::from_iter(entries.collect::<BTreeSet<_>>()))
}
