//! The tiles of a large matrix, in memory or in a folder from which a stopped run goes on.

use std::{
    fs::{self, File},
    io::{self, BufReader, Read, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use faer::Mat;
use flate2::{CrcReader, CrcWriter};

use super::{FileError, write_bytes, write_whole};
use crate::numeric::{
    dense::NotPositiveDefinite,
    tiled::{InMemory, Stage, TileKey, TileStore},
};

/// A tile that could not be made, kept or read back.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TileError {
    #[error(transparent)]
    NotPositiveDefinite(#[from] NotPositiveDefinite),
    #[error(transparent)]
    File(#[from] FileError),
    #[error("the tile {} is lost or damaged ({cause}); remove its folder and run again", path.display())]
    Damaged { path: PathBuf, cause: io::Error },
    #[error("the matrix needs {needed_gb:.1} GB of disk in {}, and {free_gb:.1} GB is free", folder.display())]
    Space { folder: PathBuf, needed_gb: f64, free_gb: f64 },
}

/// A [`TileStore`] that tells `on_put` of each new tile.
pub(crate) struct Tiles<'a> {
    place: Place,
    on_put: &'a (dyn Fn() + Sync),
}

enum Place {
    Memory(InMemory),
    Folder(PathBuf),
}

impl<'a> Tiles<'a> {
    pub(crate) fn in_memory(on_put: &'a (dyn Fn() + Sync)) -> Self {
        Self { place: Place::Memory(InMemory::default()), on_put }
    }

    /// Keeps the tiles of the matrix with this `fingerprint` under `root`, and removes those of any other.
    /// Fails if the disk has no room for `peak_bytes` of them.
    pub(crate) fn on_disk(
        root: &Path,
        fingerprint: &str,
        peak_bytes: u64,
        on_put: &'a (dyn Fn() + Sync),
    ) -> Result<Self, TileError> {
        let folder = root.join(fingerprint);
        fs::create_dir_all(&folder).map_err(FileError::on("make the folder", &folder))?;
        for other in files_in(root).filter(|other| *other != folder) {
            fs::remove_dir_all(&other).map_err(FileError::on("remove", &other))?;
        }
        let kept_bytes: u64 = files_in(&folder).filter_map(|path| Some(path.metadata().ok()?.len())).sum();
        match free_bytes(&folder).map(|free| free.saturating_add(kept_bytes)) {
            Some(free) if free < peak_bytes => {
                Err(TileError::Space { folder, needed_gb: peak_bytes as f64 / 1e9, free_gb: free as f64 / 1e9 })
            }
            _ => Ok(Self { place: Place::Folder(folder), on_put }),
        }
    }
}

fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

#[cfg(unix)]
fn free_bytes(folder: &Path) -> Option<u64> {
    rustix::fs::statvfs(folder).ok().map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
fn free_bytes(_: &Path) -> Option<u64> {
    None
}

fn tile_path(folder: &Path, key: TileKey) -> PathBuf {
    folder.join(format!("{:?}-{}-{}", key.stage, key.row, key.column))
}

/// Stands for all the tiles of a stage that is used up, so that they are not made again.
fn released_path(folder: &Path, stage: Stage) -> PathBuf {
    folder.join(format!("{stage:?}.released"))
}

/// Rows and columns, the values column by column, and a checksum of all that.
fn write_tile(sink: impl Write, tile: &Mat<f64>) -> io::Result<()> {
    let mut sink = CrcWriter::new(sink);
    [tile.nrows(), tile.ncols()].iter().try_for_each(|&count| sink.write_all(&(count as u32).to_le_bytes()))?;
    let mut bytes = vec![[0; 8]; tile.nrows()];
    for column in 0..tile.ncols() {
        bytes.iter_mut().zip(tile.col_as_slice(column)).for_each(|(bytes, value)| *bytes = value.to_le_bytes());
        sink.write_all(bytes.as_flattened())?;
    }
    let checksum = sink.crc().sum();
    sink.write_all(&checksum.to_le_bytes())
}

fn read_tile(path: &Path) -> io::Result<Mat<f64>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut source = CrcReader::new(BufReader::with_capacity(1 << 16, file));
    let number = |source: &mut CrcReader<_>| {
        let mut bytes = [0; 4];
        source.read_exact(&mut bytes).map(|()| u32::from_le_bytes(bytes))
    };
    let (rows, columns) = (number(&mut source)?, number(&mut source)?);
    if u128::from(rows) * u128::from(columns) * 8 + 12 != length.into() || rows == 0 || columns == 0 {
        return Err(io::Error::other("wrong length"));
    }
    let (mut tile, mut bytes) = (Mat::zeros(rows as usize, columns as usize), vec![[0; 8]; rows as usize]);
    for column in 0..tile.ncols() {
        source.read_exact(bytes.as_flattened_mut())?;
        tile.col_as_slice_mut(column)
            .iter_mut()
            .zip(&bytes)
            .for_each(|(value, &bytes)| *value = f64::from_le_bytes(bytes));
    }
    let checksum = source.crc().sum();
    if number(&mut source)? == checksum { Ok(tile) } else { Err(io::Error::other("wrong checksum")) }
}

impl TileStore for Tiles<'_> {
    type Error = TileError;

    fn has(&self, key: TileKey) -> bool {
        match &self.place {
            Place::Memory(tiles) => tiles.has(key),
            Place::Folder(folder) => tile_path(folder, key).exists() || released_path(folder, key.stage).exists(),
        }
    }

    fn get(&self, key: TileKey) -> Result<Arc<Mat<f64>>, TileError> {
        match &self.place {
            Place::Memory(tiles) => Ok(tiles.get(key)?),
            Place::Folder(folder) => {
                let path = tile_path(folder, key);
                read_tile(&path).map(Arc::new).map_err(|cause| TileError::Damaged { path, cause })
            }
        }
    }

    fn put(&self, key: TileKey, tile: Mat<f64>) -> Result<(), TileError> {
        match &self.place {
            Place::Memory(tiles) => tiles.put(key, tile)?,
            Place::Folder(folder) => write_whole(&tile_path(folder, key), |file| write_tile(file, &tile))?,
        }
        (self.on_put)();
        Ok(())
    }

    fn release(&self, stage: Stage) {
        match &self.place {
            Place::Memory(tiles) => tiles.release(stage),
            // Failing to tidy costs only space. Without the mark the tiles must stay, or they would be made again.
            Place::Folder(folder) if write_bytes(&released_path(folder, stage), b"").is_ok() => {
                let prefix = format!("{stage:?}-");
                let is_of_stage =
                    |path: &PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&prefix));
                files_in(folder).filter(is_of_stage).for_each(|path| drop(fs::remove_file(path)));
            }
            Place::Folder(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tile_comes_back_only_whole_and_only_for_its_own_matrix() {
        let root = tempfile::tempdir().unwrap();
        let open = |fingerprint| Tiles::on_disk(root.path(), fingerprint, 0, &|| {}).unwrap();
        let (key, tile) = (Stage::Factor.tile(2, 1), faer::mat![[1.0, -2.5, 3.0], [1e-300, 0.1, 7.0]]);
        open("one").put(key, tile.clone()).unwrap();
        assert_eq!(*open("one").get(key).unwrap(), tile);

        let path = tile_path(&root.path().join("one"), key);
        let mut bytes = fs::read(&path).unwrap();
        bytes[20] ^= 1;
        for (damaged, cause) in [(&bytes[..], "wrong checksum"), (&bytes[..30], "wrong length")] {
            fs::write(&path, damaged).unwrap();
            assert!(open("one").get(key).unwrap_err().to_string().contains(cause));
        }
        assert!(!open("other").has(key) && !path.exists());
    }

    #[cfg(unix)]
    #[test]
    fn a_matrix_larger_than_the_disk_is_refused() {
        let root = tempfile::tempdir().unwrap();
        assert!(matches!(Tiles::on_disk(root.path(), "one", 1 << 62, &|| {}), Err(TileError::Space { .. })));
    }
}
