//! As much of Hadoop's wire protocols as a reader needs: a name node and a data node that serve a folder.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};

use prost::encoding::{decode_varint, encode_varint};

/// Small, so that every file has several.
const BLOCK: u64 = 700;

/// A protobuf message, built field by field.
#[derive(Default)]
struct Message(Vec<u8>);

impl Message {
    fn number(mut self, field: u64, value: u64) -> Self {
        [field << 3, value].into_iter().for_each(|number| encode_varint(number, &mut self.0));
        self
    }

    fn bytes(mut self, field: u64, value: impl AsRef<[u8]>) -> Self {
        encode_varint(field << 3 | 2, &mut self.0);
        self.0.extend(delimited(value.as_ref()));
        self
    }
}

fn delimited(bytes: &[u8]) -> Vec<u8> {
    let mut length = Vec::new();
    encode_varint(bytes.len() as u64, &mut length);
    [&length, bytes].concat()
}

fn take_delimited<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let length = decode_varint(bytes).unwrap() as usize;
    bytes.split_off(..length).unwrap()
}

/// A field's value, as a number and as bytes.
fn field(mut message: &[u8], wanted: u64) -> (u64, &[u8]) {
    while let Ok(key) = decode_varint(&mut message) {
        let value = if key & 7 == 2 {
            (0, take_delimited(&mut message))
        } else {
            (decode_varint(&mut message).unwrap(), &[][..])
        };
        if key >> 3 == wanted {
            return value;
        }
    }
    (0, &[])
}

fn text(message: &[u8], wanted: u64) -> &str {
    str::from_utf8(field(message, wanted).1).unwrap()
}

fn listen(answer: impl Fn(TcpStream) -> io::Result<()> + Clone + Send + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let answer = answer.clone();
            std::thread::spawn(move || client.set_nodelay(true).and_then(|()| answer(client)));
        }
    });
    port
}

/// Returns the name node's port. It serves only `user`; one without a user stands by.
pub fn start(root: PathBuf, user: Option<&'static str>) -> u16 {
    let data_node = listen(send_blocks);
    listen(move |mut client| {
        client.read_exact(&mut [0; 7])?;
        let mut caller = None;
        loop {
            let mut length = [0; 4];
            client.read_exact(&mut length)?;
            let mut frame = vec![0; u32::from_be_bytes(length) as usize];
            client.read_exact(&mut frame)?;
            let frame = &mut &frame[..];
            let (header, call) = (take_delimited(frame), take_delimited(frame));
            let Some(caller) = &caller else {
                caller = Some(text(field(call, 2).1, 1).to_owned());
                continue;
            };
            let result = match user {
                None => Err("org.apache.hadoop.ipc.StandbyException"),
                Some(user) if user != caller => Err("org.apache.hadoop.security.AccessControlException"),
                Some(_) => Ok(answer(&root, text(call, 1), take_delimited(frame), data_node)),
            };
            let header = Message::default().number(1, field(header, 3).0 / 2).number(2, result.is_err().into());
            let reply = match result {
                Ok(body) => [delimited(&header.0), delimited(&body.0)].concat(),
                Err(class) => {
                    delimited(&header.bytes(4, class).bytes(5, format!("Permission denied: user={caller}")).0)
                }
            };
            client.write_all(&[&(reply.len() as u32).to_be_bytes()[..], &reply].concat())?;
        }
    })
}

fn answer(root: &Path, method: &str, request: &[u8], data_node: u16) -> Message {
    let (path, new) = (root.join(text(request, 1).trim_start_matches('/')), Message::default);
    let status = |file: &Path, name: &str| {
        let kind = if file.is_dir() { 1 } else { 2 };
        new().number(1, kind).bytes(2, name).number(3, file.metadata().unwrap().len()).number(7, 1_700_000_000_000).0
    };
    let body = match method {
        "getServerDefaults" => new(),
        _ if !path.exists() => return new(),
        "getFileInfo" => Message(status(&path, "")),
        "getListing" if path.is_file() => new().bytes(1, status(&path, "")),
        "getListing" => {
            let names = path.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
            let rest: Vec<_> = itertools::sorted(names.filter(|name| name.as_str() > text(request, 2))).collect();
            let page = rest.iter().take(3).fold(new(), |page, name| page.bytes(1, status(&path.join(name), name)));
            page.number(2, rest.len().saturating_sub(3) as u64)
        }
        "getBlockLocations" => {
            let size = path.metadata().unwrap().len();
            let node = new().bytes(1, new().bytes(1, "127.0.0.1").number(4, data_node.into()).0).0;
            (0..size).step_by(BLOCK as usize).fold(new().number(1, size).number(5, 1), |blocks, start| {
                let block = new().bytes(1, path.to_str().unwrap()).number(2, start).number(4, BLOCK.min(size - start));
                blocks.bytes(2, new().bytes(1, block.0).number(2, start).bytes(3, &node).0)
            })
        }
        other => panic!("a reader has no use for {other}"),
    };
    new().bytes(1, body.0)
}

/// A block's pool is its file here, and its id the place where it starts.
fn send_blocks(mut client: TcpStream) -> io::Result<()> {
    let message = |client: &mut TcpStream| {
        let mut length = Vec::new();
        while length.last().is_none_or(|byte| byte & 0x80 != 0) {
            let mut byte = [0];
            client.read_exact(&mut byte)?;
            length.extend(byte);
        }
        let mut message = vec![0; decode_varint(&mut &length[..]).unwrap() as usize];
        client.read_exact(&mut message).map(|()| message)
    };
    loop {
        client.read_exact(&mut [0; 3])?;
        let request = message(&mut client)?;
        let (block, offset) = (field(field(field(&request, 1).1, 1).1, 1).1, field(&request, 2).0);
        let data =
            &std::fs::read(text(block, 1))?[(field(block, 2).0 + offset) as usize..][..field(&request, 3).0 as usize];
        let mut reply = delimited(&Message::default().number(1, 0).0);
        for data in [data, &[]] {
            let (length, is_last) = (data.len() as u32, u8::from(data.is_empty()));
            let header = [&[0x09][..], &offset.to_le_bytes(), &[0x18, is_last, 0x25], &length.to_le_bytes()].concat();
            reply.extend(
                [&(length + 4).to_be_bytes()[..], &(header.len() as u16).to_be_bytes(), &header, data].concat(),
            );
        }
        client.write_all(&reply)?;
        message(&mut client)?;
    }
}
