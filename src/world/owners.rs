//! Which amoebot is on which site.

use amoebot_protocol::{AmoebotId, setup::Site};
use rustc_hash::FxHashMap;

const NOBODY: AmoebotId = AmoebotId::MAX;
/// The cells of the grid for each amoebot, beyond which a layout is too sparse for one.
const MAX_CELLS_PER_AMOEBOT: i64 = 512;

/// A grid over where the swarm starts, since looking round a site is most of what the engine does.
#[derive(Clone)]
pub(super) struct Owners {
    corner: Site,
    width: u32,
    height: u32,
    grid: Vec<AmoebotId>,
    beyond: FxHashMap<Site, AmoebotId>,
}

impl Owners {
    /// Amoebot `i` is on the `i`-th site.
    pub(super) fn new(sites: impl ExactSizeIterator<Item = Site> + Clone) -> Self {
        let amoebots = sites.len() as i64;
        let extent = |part: fn(Site) -> i32| {
            let (least, most) =
                sites.clone().map(part).fold((i32::MAX, i32::MIN), |(low, high), at| (low.min(at), high.max(at)));
            let margin = 2 * amoebots.isqrt();
            (i64::from(least) - margin, i64::from(most) - i64::from(least) + 2 * margin + 1)
        };
        let ((left, width), (bottom, height)) = (extent(|site| site.0), extent(|site| site.1));
        let cells = width.saturating_mul(height);
        let (width, height) = if cells > (MAX_CELLS_PER_AMOEBOT * amoebots).min(1 << 26) {
            (0, 0)
        } else {
            (width as u32, height as u32)
        };
        let grid = vec![NOBODY; (width * height) as usize];
        let mut owners =
            Self { corner: Site(left as i32, bottom as i32), width, height, grid, beyond: FxHashMap::default() };
        sites.zip(0..).for_each(|(site, id)| owners.set(site, Some(id)));
        owners
    }

    #[inline]
    fn cell(&self, site: Site) -> Option<usize> {
        let (x, y) = (site.0.wrapping_sub(self.corner.0) as u32, site.1.wrapping_sub(self.corner.1) as u32);
        (x < self.width && y < self.height).then(|| (y * self.width + x) as usize)
    }

    #[inline]
    pub(super) fn get(&self, site: Site) -> Option<AmoebotId> {
        match self.cell(site) {
            Some(cell) => Some(self.grid[cell]).filter(|id| *id != NOBODY),
            None => self.get_beyond(site),
        }
    }

    #[inline(never)]
    fn get_beyond(&self, site: Site) -> Option<AmoebotId> {
        self.beyond.get(&site).copied()
    }

    pub(super) fn set(&mut self, site: Site, owner: Option<AmoebotId>) {
        match (self.cell(site), owner) {
            (Some(cell), _) => self.grid[cell] = owner.unwrap_or(NOBODY),
            (None, Some(owner)) => drop(self.beyond.insert(site, owner)),
            (None, None) => drop(self.beyond.remove(&site)),
        }
    }
}
