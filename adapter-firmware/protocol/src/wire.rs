//! Little-endian fields, and the ways in which bytes can fail to be a message.

/// Declares an enum that is one byte on the wire.
macro_rules! wire_enum {
    ($(#[$meta:meta])* pub enum $name:ident { $($(#[$doc:meta])* $variant:ident = $code:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($(#[$doc])* $variant = $code,)+ }

        impl TryFrom<u8> for $name {
            type Error = $crate::Malformed;

            fn try_from(code: u8) -> Result<Self, Self::Error> {
                match code {
                    $($code => Ok(Self::$variant),)+
                    _ => Err($crate::Malformed::Field),
                }
            }
        }
    };
}
pub(crate) use wire_enum;

wire_enum! {
    /// Why some bytes are not a message. The session is over until the next resynchronisation.
    #[non_exhaustive]
    pub enum Malformed {
        /// A frame or its payload has an impossible length.
        Length = 1,
        /// A frame's CRC is wrong.
        Checksum = 2,
        /// A frame was lost or repeated.
        Sequence = 3,
        /// The kind of message is unknown.
        Kind = 4,
        /// A field has a value that is undefined or contradicts another.
        Field = 5,
        /// The message is not allowed at this point.
        Order = 6,
    }
}

impl core::fmt::Display for Malformed {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(match self {
            Self::Length => "a message has an impossible length",
            Self::Checksum => "a message has a wrong checksum",
            Self::Sequence => "a message was lost or repeated",
            Self::Kind => "a message is of an unknown kind",
            Self::Field => "a message holds an undefined value",
            Self::Order => "a message came out of order",
        })
    }
}

impl core::error::Error for Malformed {}

/// Takes fields from the front of a payload. Bytes left over belong to a later version.
pub(crate) struct Fields<'a>(pub &'a [u8]);

impl Fields<'_> {
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (field, rest) = self.0.split_first_chunk().ok_or(Malformed::Length)?;
        self.0 = rest;
        Ok(*field)
    }

    pub fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }
}

/// Lays out fields, each given as a byte array, in an array of `$length` bytes.
macro_rules! join {
    ($length:expr; $($field:expr),+ $(,)?) => {{
        let mut joined = [0; $length];
        let mut at = 0;
        $(
            let field = $field;
            joined[at..at + field.len()].copy_from_slice(&field);
            at += field.len();
        )+
        debug_assert_eq!(at, joined.len());
        joined
    }};
}
pub(crate) use join;
