//! A TIFF file that claims to be plain grey. The decoder refuses palettes and inverts white-is-zero files,
//! but a raster's stored numbers are what counts, however they are to be coloured.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

const PHOTOMETRIC_TAG: u64 = 262;

pub(super) struct AsGrey {
    file: BufReader<File>,
    position: u64,
    /// Where the low byte of the photometric interpretation is.
    field: Option<u64>,
}

impl AsGrey {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        // A file too damaged to search is left for the decoder to describe.
        let field = find_field(&mut file).ok().flatten();
        file.rewind()?;
        Ok(Self { file, position: 0, field })
    }
}

fn find_field(file: &mut BufReader<File>) -> io::Result<Option<u64>> {
    let mut order = [0; 2];
    file.read_exact(&mut order)?;
    let big_endian = order == *b"MM";
    let mut number = |at: u64, size: usize| -> io::Result<u64> {
        let mut bytes = vec![0; size];
        file.seek(SeekFrom::Start(at))?;
        file.read_exact(&mut bytes)?;
        if !big_endian {
            bytes.reverse();
        }
        Ok(bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    };
    let (word, count_size) = if number(2, 2)? == 43 { (8, 8) } else { (4, 2) };
    let directory = number(word, word as usize)?;
    for index in 0..number(directory, count_size as usize)?.min(100) {
        // An entry is a tag, a type, a count and a value.
        let entry = directory + count_size + index * (4 + 2 * word);
        if number(entry, 2)? == PHOTOMETRIC_TAG {
            return Ok(Some(entry + 4 + word + u64::from(big_endian)));
        }
    }
    Ok(None)
}

impl Read for AsGrey {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        if let Some(offset) = self.field.and_then(|field| field.checked_sub(self.position))
            && offset < count as u64
        {
            buffer[offset as usize] = 1;
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for AsGrey {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}
