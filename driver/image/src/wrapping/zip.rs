//! Finding the image in a zip file, which often holds notes and photographs too.

use std::{
    io::{BufReader, Read},
    path::{Path, PathBuf},
};

use rawzip::{CompressionMethod, FileReader, ZipArchive, ZipArchiveEntryWayfinder};

use super::{
    Compression, ImageFile, UnwrapError,
    spool::{Allowance, Ending, Spool, Spooled},
    streams::decoder,
};
use crate::{Error, Format, Reader, printable_path};

/// Each is decompressed to see whether it is an image.
const MOST_MEMBERS: usize = 1000;
const LISTED_MEMBERS: usize = 20;

struct Member {
    name: PathBuf,
    place: ZipArchiveEntryWayfinder,
    method: CompressionMethod,
    encrypted: bool,
}

/// The `wanted` member, or else the only one, or else the only one that is an image.
pub fn image_in(
    zip: &ImageFile,
    wanted: Option<&Path>,
    layers: usize,
    allowance: &mut Allowance,
) -> Result<ImageFile, Error> {
    let mut space = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
    let archive = ZipArchive::from_file(zip.file.try_clone()?, &mut space).map_err(undecodable)?;
    let members = members(&archive, &mut space)?;
    let which = |trouble| {
        let mut names: Vec<_> =
            members.iter().take(LISTED_MEMBERS).map(|member| printable_path(&member.name)).collect();
        names.extend((members.len() > LISTED_MEMBERS).then(|| "...".into()));
        Error::from(UnwrapError::WhichMember { trouble, members: names.join(", ") })
    };
    let mut open = |member: &Member| {
        let spooled = member.decompress(&archive, allowance)?;
        zip.inner(Compression::Zip, member.name.clone(), spooled)?.unwrapped(None, layers, allowance)
    };
    match (wanted, &members[..]) {
        (_, []) => return Err(Error::Unrecognised { looks_like: Some("an empty zip file") }),
        (Some(wanted), _) => {
            let member = members.iter().find(|member| member.name == wanted);
            return open(member.ok_or_else(|| which("the zip file has no such member"))?);
        }
        (None, [only]) => return open(only),
        (None, _) => {}
    }
    let mut found = None;
    for member in &members {
        let image = match open(member) {
            // Passing over what may be an image could pass off another as the only one.
            Err(
                Error::Unwrap(UnwrapError::WhichMember { .. } | UnwrapError::Undecodable(_))
                | Error::Unrecognised { .. },
            ) if Format::from_extension(&member.name).is_none() => continue,
            image => image?,
        };
        match Reader::of_file(image.file.try_clone()?, None, &image.name) {
            Err(Error::Unrecognised { .. }) if image.flaw.is_none() => continue,
            Err(error @ Error::Io(_)) => return Err(error),
            _ if found.is_some() => return Err(which("the zip file holds more than one image")),
            _ => found = Some(image),
        }
    }
    found.ok_or_else(|| which("nothing in the zip file is a tape image in any known format"))
}

fn members(archive: &ZipArchive<FileReader>, space: &mut [u8]) -> Result<Vec<Member>, Error> {
    let (mut entries, mut members) = (archive.entries(space), Vec::new());
    while let Some(entry) = entries.next_entry().map_err(undecodable)? {
        let name = PathBuf::from(String::from_utf8_lossy(entry.file_path().as_ref()).into_owned());
        // The Finder keeps each file's attributes in a twin.
        if entry.is_dir() || entry.uncompressed_size_hint() == 0 || name.starts_with("__MACOSX") {
            continue;
        }
        if members.len() == MOST_MEMBERS {
            return Err(UnwrapError::Unsupported(format!(
                "the zip file has more than {MOST_MEMBERS} members"
            ))
            .into());
        }
        let (place, method) = (entry.wayfinder(), entry.compression_method());
        members.push(Member { name, place, method, encrypted: entry.flags().is_encrypted() });
    }
    Ok(members)
}

impl Member {
    fn decompress(
        &self,
        archive: &ZipArchive<FileReader>,
        allowance: &mut Allowance,
    ) -> Result<Spooled, Error> {
        let unsupported =
            |how| UnwrapError::Unsupported(format!("{} is {how}", printable_path(&self.name))).into();
        let entry = archive.get_entry(self.place).map_err(undecodable)?;
        let stored = BufReader::new(entry.reader());
        let plain: Box<dyn Read> = match self.method {
            _ if self.encrypted => return Err(unsupported("encrypted".into())),
            CompressionMethod::STORE => Box::new(stored),
            CompressionMethod::DEFLATE => decoder(Compression::Zip, stored),
            CompressionMethod::BZIP2 => decoder(Compression::Bzip2, stored),
            CompressionMethod::XZ => decoder(Compression::Xz, stored),
            CompressionMethod::ZSTD => decoder(Compression::Zstd, stored),
            other => return Err(unsupported(format!("compressed by zip method {}", other.as_u16()))),
        };
        let mut spool = Spool::new(allowance)?;
        let ending =
            spool.fill_from(entry.verifying_reader(plain))?.map_or(Ending::Corrupt, |()| Ending::Sound);
        Ok(Spooled { file: spool.file, ending })
    }
}

fn undecodable(_: rawzip::Error) -> Error {
    UnwrapError::Undecodable(Compression::Zip).into()
}
