//! The blocks of a PBF file, read in passes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::mpsc::sync_channel;

use flate2::read::ZlibDecoder;
use prost::bytes::Bytes;

use super::elements::{Block, Kind};
use super::messages::{Blob, BlobHeader, HeaderBlock, PrimitiveBlock};
use super::{damaged, decode};
use crate::FeatureSink;
use crate::{Error, Result};

/// The format's own limits.
const MAX_HEADER_BYTES: u32 = 64 << 10;
const MAX_BLOCK_BYTES: u32 = 32 << 20;

#[derive(Clone, Copy)]
struct Extent {
    offset: u64,
    size: u32,
}

pub(super) struct PbfFile {
    file: File,
    /// Each data block, and which kinds of element it may hold: all, until it has been read.
    blocks: Vec<(Extent, [bool; 3])>,
    /// Whether ways carry the places of their nodes, which the file may then leave out.
    pub(super) has_locations_on_ways: bool,
    passes_done: u64,
    passes: u64,
}

impl PbfFile {
    /// Checks that the file is whole. The number of `passes` to come only scales the progress.
    pub(super) fn open(path: &Path, passes: u64) -> Result<Self> {
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        let (mut blocks, mut header, mut offset) = (Vec::new(), None, 0);
        while offset < length {
            let mut prefix = [0; 4];
            prefix.copy_from_slice(&read_at(&mut file, Extent { offset, size: 4 })?);
            let size = u32::from_be_bytes(prefix);
            if size > MAX_HEADER_BYTES {
                return Err(damaged("a block's header is over 64 KiB"));
            }
            let blob: BlobHeader =
                decode(read_at(&mut file, Extent { offset: offset + 4, size })?)?;
            let extent = Extent { offset: offset + 4 + u64::from(size), size: blob.size };
            offset = extent.offset + u64::from(extent.size);
            match blob.kind.as_str() {
                _ if offset > length => return Err(damaged("it ends within a block")),
                "OSMData" => blocks.push((extent, [true; 3])),
                "OSMHeader" => header = Some(check_header(inflate(&mut file, extent)?)?),
                // The format lets readers skip these, but a damaged "OSMData" looks the same.
                other => return Err(damaged(format_args!("a block is of unknown type {other:?}"))),
            }
        }
        let features = header.ok_or_else(|| damaged("it has no header"))?.optional_features;
        let has_locations_on_ways = features.iter().any(|name| name == "LocationsOnWays");
        Ok(Self { file, blocks, has_locations_on_ways, passes_done: 0, passes })
    }

    /// Calls `visit` with the blocks that may hold any of `kinds`, while a thread inflates the next.
    pub(super) fn pass(
        &mut self,
        kinds: &[Kind],
        sink: &mut dyn FeatureSink,
        mut visit: impl FnMut(&Block, &mut dyn FeatureSink) -> Result<()>,
    ) -> Result<()> {
        const STEPS: u64 = 1000;
        let wanted: Vec<_> = (self.blocks.iter_mut())
            .filter(|(_, holds)| kinds.iter().any(|&kind| holds[kind as usize]))
            .collect();
        let (file, count) = (&mut self.file, wanted.len() as u64);
        let start = STEPS * self.passes_done;
        self.passes_done += 1;
        std::thread::scope(|scope| {
            let (sender, blocks) = sync_channel(2);
            scope.spawn(move || {
                wanted.into_iter().all(|(extent, holds)| {
                    let block: Result<PrimitiveBlock> = inflate(file, *extent).and_then(decode);
                    if let Ok(block) = &block {
                        *holds = Kind::ALL.map(|kind| kind.is_in(block));
                    }
                    sender.send(block).is_ok()
                })
            });
            for (block, done) in blocks.into_iter().zip(1..) {
                visit(&Block::new(&block?), sink)?;
                sink.progress(start + STEPS * done / count, Some(STEPS * self.passes));
            }
            Ok(())
        })
    }
}

fn read_at(file: &mut File, extent: Extent) -> Result<Bytes> {
    if extent.size > MAX_BLOCK_BYTES {
        return Err(damaged("a block is over 32 MiB"));
    }
    let mut bytes = vec![0; extent.size as usize];
    file.seek(SeekFrom::Start(extent.offset))?;
    match file.read_exact(&mut bytes) {
        Ok(()) => Ok(bytes.into()),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Err(damaged("it ends within a block"))
        }
        Err(error) => Err(error.into()),
    }
}

fn inflate(file: &mut File, extent: Extent) -> Result<Bytes> {
    match decode(read_at(file, extent)?)? {
        Blob { raw: Some(raw), .. } => Ok(raw),
        Blob { zlib: Some(zlib), raw_size: size @ ..=MAX_BLOCK_BYTES, .. } => {
            let mut raw = Vec::with_capacity(size as usize + 1);
            // Asking for one byte more makes the decoder reach the checksum.
            match ZlibDecoder::new(&zlib[..]).take(u64::from(size) + 1).read_to_end(&mut raw) {
                Ok(length) if length == size as usize => Ok(raw.into()),
                _ => Err(damaged("a block does not decompress")),
            }
        }
        Blob { zlib: Some(_), .. } => Err(damaged("a block expands to over 32 MiB")),
        _ => Err(Error::invalid(
            "a block is damaged, or compressed with something other than zlib, \
             which `osmium cat` can convert",
        )),
    }
}

fn check_header(bytes: Bytes) -> Result<HeaderBlock> {
    let header: HeaderBlock = decode(bytes)?;
    for feature in &header.required_features {
        match feature.as_str() {
            "OsmSchema-V0.6" | "DenseNodes" => {}
            "HistoricalInformation" => {
                return Err(Error::invalid(
                    "it holds the map's history: take one moment from it with `osmium time-filter`",
                ));
            }
            other => {
                return Err(Error::invalid(format_args!("its feature {other:?} is not supported")));
            }
        }
    }
    Ok(header)
}
