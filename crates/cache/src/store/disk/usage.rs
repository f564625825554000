//! Holding the disk store to its bound without listing it for each write.
//!
//! The length of the `usage` file is the number of blocks in use. Appending is atomic, so every
//! process can add to it without a lock. Removals are not subtracted: a count that is too high
//! only brings forward the sweep that corrects it. A sweep leaves an eighth of the store free, so
//! its cost is spread over the writes that fill that eighth.

use std::fs::File;
use std::io::{self, Read};

use super::folder::Folder;
use super::lock::{Lock, try_lock};

const BLOCK: u64 = 4096;

/// Others go on writing during a sweep, and leave it to the sweeper to make room for that too.
const MAX_SWEEPS: usize = 4;

pub(super) fn blocks(size: u64) -> u64 {
    size.div_ceil(BLOCK).max(1)
}

/// Counts new blocks, and evicts if they pass the bound.
pub(super) fn charge(folder: &Folder, blocks: u64, max_size: u64) -> io::Result<()> {
    let mut usage = folder.open_usage(File::options().append(true).create(true))?;
    io::copy(&mut io::repeat(0).take(blocks), &mut usage)?;

    let (used, bound) = (usage.metadata()?.len(), max_size / BLOCK);
    // A count that starts with this write may have been deleted from a store that is not empty.
    if used > bound || used <= blocks {
        // A handle that appends cannot set the length on Windows.
        let usage = folder.open_usage(File::options().write(true))?;
        if try_lock(&usage) != Lock::Busy {
            for _ in 0..MAX_SWEEPS {
                if sweep(folder, &usage, bound)? <= bound {
                    break;
                }
            }
        }
    }
    Ok(())
}

/// Evicts the least recently used values, and gives the corrected count.
fn sweep(folder: &Folder, usage: &File, bound: u64) -> io::Result<u64> {
    folder.remove_abandoned_drafts();
    let counted = usage.metadata()?.len();
    let mut values = folder.list()?;
    values.sort_unstable_by_key(|value| value.last_use);
    let mut used: u64 = values.iter().map(|value| blocks(value.size)).sum();
    for value in values {
        if used <= bound - bound / 8 {
            break;
        }
        if folder.remove(&value.key).is_ok() {
            used -= blocks(value.size);
        }
    }
    used += usage.metadata()?.len().saturating_sub(counted);
    usage.set_len(used)?;
    Ok(used)
}
