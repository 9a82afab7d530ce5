//! The local disk as an object store that reads on the calling thread and takes any file name.
//!
//! A lake has thousands of small files, mostly in the page cache, where handing a read to another
//! thread costs more than the read.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use async_trait::async_trait;
use bytes::Bytes;
use chrono::DateTime;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetRange, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

/// A store's paths are Unicode without control characters. Other bytes of a file name are carried
/// as private-use characters, counted from this one.
const ESCAPES: u32 = 0x10_FE00;

/// Longer reads are left to the caller, who may want to stream them.
const LONGEST_DIRECT_READ: u64 = 1 << 20;

pub fn to_text(name: &OsStr) -> String {
    if let Some(plain) = name.to_str().filter(|name| !name.bytes().any(|byte| byte.is_ascii_control())) {
        return plain.to_owned();
    }
    let escape = |byte: u8| char::from_u32(ESCAPES + u32::from(byte)).unwrap_or(char::REPLACEMENT_CHARACTER);
    let mut text = String::with_capacity(name.len());
    for chunk in name.as_encoded_bytes().utf8_chunks() {
        text.extend(chunk.valid().chars().map(|c| if c.is_ascii_control() { escape(c as u8) } else { c }));
        text.extend(chunk.invalid().iter().copied().map(escape));
    }
    text
}

pub fn from_text(text: &str) -> PathBuf {
    let mut name = Vec::with_capacity(text.len());
    for c in text.chars() {
        match u8::try_from(u32::from(c).wrapping_sub(ESCAPES)) {
            Ok(byte) => name.push(byte),
            Err(_) => name.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    OsString::from_vec(name).into()
}

/// The tag holds the inode's change time, which no copy tool can preserve. It omits the inode's
/// number, which some mounts make up anew.
pub fn object_meta(location: Path, file: &Metadata) -> ObjectMeta {
    let (size, modified, changed) = (file.len(), file.mtime(), file.ctime());
    let e_tag = format!("{size:x}-{modified:x}.{:x}-{changed:x}.{:x}", file.mtime_nsec(), file.ctime_nsec());
    let last_modified = DateTime::from_timestamp(modified, file.mtime_nsec() as u32).unwrap_or_default();
    ObjectMeta { location, last_modified, size, e_tag: Some(e_tag), version: None }
}

#[derive(Debug, Default)]
pub struct DiskStore(LocalFileSystem);

impl std::fmt::Display for DiskStore {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the local disk")
    }
}

struct Opened {
    file: File,
    path: PathBuf,
    meta: ObjectMeta,
}

impl Opened {
    fn new(location: &Path) -> Result<Self> {
        let path = from_text(&format!("/{location}"));
        match File::open(&path).and_then(|file| Ok((file.metadata()?, file))) {
            Ok((meta, file)) if !meta.is_dir() => Ok(Self { file, path, meta: object_meta(location.clone(), &meta) }),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(failure(error)),
            _ => Err(Error::NotFound { path: path.display().to_string(), source: "no such file".into() }),
        }
    }

    fn within(&self, range: &GetRange) -> Result<Range<u64>> {
        range.as_range(self.meta.size).map_err(failure)
    }

    fn read(&mut self, range: &Range<u64>) -> Result<Bytes> {
        let length = range.end - range.start;
        let mut bytes = Vec::with_capacity(length as usize);
        self.file.seek(SeekFrom::Start(range.start)).map_err(failure)?;
        if (&self.file).take(length).read_to_end(&mut bytes).map_err(failure)? < length as usize {
            return Err(failure("the file shrank while it was read"));
        }
        Ok(bytes.into())
    }
}

fn failure(source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::Generic { store: "disk", source: source.into() }
}

#[async_trait]
impl ObjectStore for DiskStore {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let mut opened = Opened::new(location)?;
        options.check_preconditions(&opened.meta)?;
        let range = options.range.as_ref().map_or(Ok(0..opened.meta.size), |range| opened.within(range))?;
        let payload = if options.range.is_some() && range.end - range.start <= LONGEST_DIRECT_READ {
            GetResultPayload::Stream(futures::stream::iter([opened.read(&range)]).boxed())
        } else {
            GetResultPayload::File(opened.file, opened.path)
        };
        Ok(GetResult { payload, meta: opened.meta, range, attributes: Default::default() })
    }

    async fn get_ranges(&self, location: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let mut opened = Opened::new(location)?;
        ranges.iter().map(|range| opened.read(&opened.within(&range.clone().into())?)).collect()
    }

    async fn put_opts(&self, location: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        self.0.put_opts(location, payload, options).await
    }

    async fn put_multipart_opts(&self, to: &Path, options: PutMultipartOptions) -> Result<Box<dyn MultipartUpload>> {
        self.0.put_multipart_opts(to, options).await
    }

    fn delete_stream(&self, locations: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        self.0.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.0.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.0.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.0.copy_opts(from, to, options).await
    }
}
