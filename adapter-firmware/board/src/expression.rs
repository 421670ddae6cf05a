//! The bracketed lists that KiCad's files are made of.

/// A list such as `(at 1 2 (effects ...))`: its words, and the lists inside it.
#[derive(Debug, Default)]
pub struct List<'a> {
    /// Without their quotation marks. Escapes are left as they are.
    words: Vec<&'a str>,
    lists: Vec<List<'a>>,
}

impl<'a> List<'a> {
    pub fn parse(mut text: &'a str) -> Result<Self, String> {
        let mut open: Vec<Self> = Vec::new();
        loop {
            text = text.trim_ascii_start();
            let length = match (text.bytes().next(), open.last_mut()) {
                (None, _) => return Err("the file ends too soon".to_owned()),
                (Some(b'('), _) => {
                    open.push(Self::default());
                    1
                }
                (_, None) => return Err("it is not a KiCad file".to_owned()),
                (Some(b')'), Some(list)) => {
                    let closed = std::mem::take(list);
                    open.pop();
                    match open.last_mut() {
                        Some(outer) => outer.lists.push(closed),
                        None => return Ok(closed),
                    }
                    1
                }
                (Some(b'"'), Some(list)) => {
                    let end = closing_quote(text).ok_or("a string has no end")?;
                    list.words.push(&text[1..end]);
                    end + 1
                }
                (Some(_), Some(list)) => {
                    let ends = |byte: u8| byte.is_ascii_whitespace() || byte == b'(' || byte == b')';
                    let end = text.bytes().position(ends).unwrap_or(text.len());
                    list.words.push(&text[..end]);
                    end
                }
            };
            text = &text[length..];
        }
    }

    /// The word at `index`, where the list's name is 0. Empty if there is none.
    pub fn word(&self, index: usize) -> &'a str {
        self.words.get(index).copied().unwrap_or_default()
    }

    /// The inner lists of this name.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &Self> {
        self.lists.iter().filter(move |list| list.word(0) == name)
    }

    /// A word of the first inner list of this name.
    pub fn inner(&self, name: &'static str, index: usize) -> &'a str {
        self.all(name).next().map_or("", |list| list.word(index))
    }
}

fn closing_quote(text: &str) -> Option<usize> {
    let mut index = 1;
    loop {
        match text.as_bytes().get(index)? {
            b'"' => return Some(index),
            b'\\' => index += 2,
            _ => index += 1,
        }
    }
}
