//! XML as a tree, without namespaces.

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

/// Walking and dropping the tree recurse.
const MOST_DEPTH: usize = 100;

#[derive(Default)]
pub(crate) struct Element {
    pub name: String,
    pub text: String,
    pub children: Vec<Element>,
    attributes: Vec<(String, String)>,
}

impl Element {
    /// The document: a nameless element around the root.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        reader.config_mut().allow_dangling_amp = true;
        let (mut open, mut current) = (Vec::new(), Self::default());
        loop {
            match reader.read_event().map_err(|error| error.to_string())? {
                Event::Start(_) if open.len() == MOST_DEPTH => return Err("it is nested too deeply".into()),
                Event::Start(start) => open.push(std::mem::replace(&mut current, Self::opened_by(&start))),
                Event::End(_) => {
                    let closed = std::mem::replace(&mut current, open.pop().ok_or("a tag closes twice")?);
                    current.children.push(closed);
                }
                Event::Text(text) => current.text += &text,
                Event::CData(text) => current.text += &text,
                Event::GeneralRef(name) => match name.resolve_char_ref() {
                    Ok(Some(character)) => current.text.push(character),
                    _ => current.text += resolve_predefined_entity(&name).unwrap_or(" "),
                },
                Event::Eof if open.is_empty() => return Ok(current),
                Event::Eof => return Err("it is cut short".into()),
                _ => {}
            }
        }
    }

    fn opened_by(start: &BytesStart<'_>) -> Self {
        let attributes = start.attributes().flatten().filter_map(|it| {
            Some((
                it.key.local_name().into_inner().to_owned(),
                it.normalized_value(XmlVersion::Implicit1_0).ok()?.into(),
            ))
        });
        Self { name: start.local_name().into_inner().to_owned(), attributes: attributes.collect(), ..Self::default() }
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|it| it.0 == name).map(|it| it.1.as_str())
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    /// Of the child with that name, unless it is blank.
    pub fn text_of(&self, name: &str) -> Option<&str> {
        Some(self.child(name)?.text.trim()).filter(|text| !text.is_empty())
    }

    /// The outermost elements of that name below this one, in order.
    pub fn all(&self, name: &str) -> std::vec::IntoIter<&Self> {
        let of_child = |child| -> Vec<&Self> {
            let child: &Self = child;
            if child.name == name { vec![child] } else { child.all(name).collect() }
        };
        self.children.iter().flat_map(of_child).collect::<Vec<_>>().into_iter()
    }
}
