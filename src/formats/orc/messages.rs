//! The parts of ORC's protobuf messages that `orc-rust` reads but does not pass on.

use prost::Message;

#[derive(Message)]
pub struct PostScript {
    #[prost(uint64, tag = "1")]
    pub footer_length: u64,
    #[prost(uint64, tag = "5")]
    pub metadata_length: u64,
    #[prost(string, tag = "8000")]
    pub magic: String,
}

#[derive(Message)]
pub struct Footer {
    #[prost(message, repeated, tag = "4")]
    pub types: Vec<Type>,
    #[prost(bytes = "vec", optional, tag = "10")]
    pub encryption: Option<Vec<u8>>,
}

#[derive(Message)]
pub struct Type {
    #[prost(uint32, repeated, tag = "2")]
    pub subtypes: Vec<u32>,
    #[prost(message, repeated, tag = "7")]
    pub attributes: Vec<Attribute>,
}

#[derive(Message)]
pub struct Attribute {
    #[prost(string, tag = "1")]
    pub key: String,
    #[prost(string, tag = "2")]
    pub value: String,
}

#[derive(Message)]
pub struct StripeFooter {
    #[prost(message, repeated, tag = "1")]
    pub streams: Vec<Stream>,
    #[prost(string, tag = "3")]
    pub writer_timezone: String,
}

#[derive(Message)]
pub struct Stream {
    #[prost(uint32, tag = "2")]
    pub column: u32,
    #[prost(uint64, tag = "3")]
    pub length: u64,
}

impl Type {
    pub fn attribute(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|attribute| attribute.key == key).map(|attribute| attribute.value.as_str())
    }
}
