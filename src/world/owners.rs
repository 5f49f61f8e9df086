//! Which amoebot is on which site.

use amoebot_protocol::{AmoebotId, port::End, setup::Site};
use lattice_server::geometry;
use rustc_hash::FxHashMap;

use super::ports::Way;

/// An end of an amoebot.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Foot(u32);

impl Foot {
    const NOBODY: Self = Self(u32::MAX);

    pub(super) fn new(id: AmoebotId, end: End) -> Self {
        Self(id << 1 | u32::from(end == End::Tail))
    }

    /// Of an empty site, it is above the number of every amoebot.
    pub(super) fn id(self) -> AmoebotId {
        self.0 >> 1
    }

    pub(super) fn is_tail(self) -> bool {
        self.0 & 1 == 1
    }
}

/// The cells of the grid for each amoebot, beyond which a layout is too sparse for one.
const MAX_CELLS_PER_AMOEBOT: i64 = 512;

/// A grid over where the swarm starts, since looking round a site is most of what the engine does.
#[derive(Clone)]
pub(super) struct Owners {
    corner: Site,
    width: u32,
    height: u32,
    grid: Vec<Foot>,
    /// How far on in the grid the next site is, in each direction of the triangular lattice.
    strides: [isize; 6],
    beyond: FxHashMap<Site, Foot>,
}

impl Owners {
    /// Amoebot `i` is on the `i`-th site.
    pub(super) fn new(sites: impl ExactSizeIterator<Item = Site> + Clone) -> Self {
        let amoebots = sites.len() as i64;
        let extent = |part: fn(Site) -> i32| {
            let (least, most) =
                sites.clone().map(part).fold((i32::MAX, i32::MIN), |(low, high), at| (low.min(at), high.max(at)));
            let margin = 2 * amoebots.isqrt() + 4;
            (i64::from(least) - margin, i64::from(most) - i64::from(least) + 2 * margin + 1)
        };
        let ((left, width), (bottom, height)) = (extent(|site| site.0), extent(|site| site.1));
        let cells = width.saturating_mul(height);
        let (width, height) = if cells > (MAX_CELLS_PER_AMOEBOT * amoebots).min(1 << 26) {
            (0, 0)
        } else {
            (width as u32, height as u32)
        };
        let grid = vec![Foot::NOBODY; (width * height) as usize];
        let strides = geometry::around(Site(0, 0)).map(|Site(x, y)| y as isize * width as isize + x as isize);
        let mut owners = Self {
            corner: Site(left as i32, bottom as i32),
            width,
            height,
            grid,
            strides,
            beyond: FxHashMap::default(),
        };
        sites.zip(0..).for_each(|(site, id)| owners.set(site, Some(Foot::new(id, End::Head))));
        owners
    }

    #[inline]
    fn cell(&self, site: Site) -> Option<usize> {
        let (x, y) = (site.0.wrapping_sub(self.corner.0) as u32, site.1.wrapping_sub(self.corner.1) as u32);
        (x < self.width && y < self.height).then(|| (y * self.width + x) as usize)
    }

    #[inline(always)]
    pub(super) fn get(&self, site: Site) -> Option<AmoebotId> {
        match self.cell(site) {
            Some(cell) => Some(self.grid[cell]).filter(|foot| *foot != Foot::NOBODY).map(Foot::id),
            None => self.get_beyond(site),
        }
    }

    /// The place of `site` in the grid, if all the sites round it have one too.
    #[inline(always)]
    pub(super) fn inner_cell(&self, site: Site) -> Option<usize> {
        let (x, y) = (site.0.wrapping_sub(self.corner.0) as u32, site.1.wrapping_sub(self.corner.1) as u32);
        (x.wrapping_sub(1) < self.width.saturating_sub(2) && y.wrapping_sub(1) < self.height.saturating_sub(2))
            .then(|| (y * self.width + x) as usize)
    }

    /// What is next to an inner cell, in a direction of the triangular lattice.
    #[inline(always)]
    pub(super) fn beside(&self, cell: usize, direction: Way) -> Foot {
        self.grid[cell.wrapping_add_signed(self.strides[direction as usize])]
    }

    #[inline(never)]
    fn get_beyond(&self, site: Site) -> Option<AmoebotId> {
        self.beyond.get(&site).copied().map(Foot::id)
    }

    #[inline(always)]
    pub(super) fn set(&mut self, site: Site, owner: Option<Foot>) {
        match self.cell(site) {
            Some(cell) => self.grid[cell] = owner.unwrap_or(Foot::NOBODY),
            None => self.set_beyond(site, owner),
        }
    }

    #[inline(never)]
    fn set_beyond(&mut self, site: Site, owner: Option<Foot>) {
        match owner {
            Some(owner) => self.beyond.insert(site, owner),
            None => self.beyond.remove(&site),
        };
    }
}
