//! How much memory queries may hold before they spill.

use std::sync::Arc;

use datafusion::execution::memory_pool::{FairSpillPool, GreedyMemoryPool, MemoryPool};

/// Bytes, written with a unit.
#[derive(Clone, Copy, Debug)]
pub struct MemoryLimit(pub usize);

impl std::str::FromStr for MemoryLimit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const HINT: &str = "write a size of at least 1MB, such as 512MB, 2GB or 1.5GiB";
        let text = text.trim().to_lowercase();
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit = unit.strip_suffix('b').unwrap_or(unit);
        let (unit, base) = unit.strip_suffix('i').map_or((unit, 1000_f64), |unit| (unit, 1024.0));
        let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == unit).ok_or(HINT)?;
        let bytes = number.trim().parse::<f64>().map_err(|_| HINT)? * base.powi(power as i32);
        if (1e6..=1e15).contains(&bytes) { Ok(Self(bytes as usize)) } else { Err(HINT) }
    }
}

/// What operators may reserve. The remaining quarter is for the buffers that they do not account for.
pub fn pool_bytes(limit: Option<MemoryLimit>) -> usize {
    limit.map_or_else(machine_bytes, |limit| limit.0) / 4 * 3
}

/// Under a limit, operators get equal shares, so that none starves the others. Without one, nothing
/// spills until the machine is nearly full.
pub fn pool(limit: Option<MemoryLimit>) -> Arc<dyn MemoryPool> {
    match limit {
        Some(_) => Arc::new(FairSpillPool::new(pool_bytes(limit))),
        None => Arc::new(GreedyMemoryPool::new(pool_bytes(limit))),
    }
}

/// The machine's memory, or the container's if that is less.
fn machine_bytes() -> usize {
    // SAFETY: `sysconf` only returns a number.
    let [pages, page] = [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    let physical = usize::try_from(pages.saturating_mul(page)).unwrap_or(usize::MAX / 2);
    ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .iter()
        .filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok())
        .fold(physical, usize::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_decimal_unless_they_say_otherwise() {
        let bytes = |text: &str| text.parse::<MemoryLimit>().ok().map(|limit| limit.0);
        assert_eq!(["2GB", " 512 m", "1.5GiB"].map(bytes), [Some(2_000_000_000), Some(512_000_000), Some(3 << 29)]);
        assert_eq!(["2", "-1GB", "GB", "2 gallons"].map(bytes), [None; 4]);
    }
}
