//! Independent random streams, all drawn from the run's one seed.

use rand::SeedableRng;
pub use rand_chacha::ChaCha8Rng as Generator;

use crate::AmoebotId;

/// What a stream is for. Separate streams keep a change of one setting from disturbing the others.
#[derive(Clone, Copy, Debug)]
pub enum Stream {
    Layout,
    Orientation,
    Physics,
    Adversary,
    Network,
    Search,
    Delays(AmoebotId),
    Algorithm(AmoebotId),
    SystemLayer(AmoebotId),
}

impl Stream {
    pub fn of(self, seed: u64) -> Generator {
        let (kind, index) = match self {
            Self::Layout => (0, 0),
            Self::Orientation => (1, 0),
            Self::Physics => (2, 0),
            Self::Adversary => (3, 0),
            Self::Network => (4, 0),
            Self::Search => (5, 0),
            Self::Delays(id) => (6, id),
            Self::Algorithm(id) => (7, id),
            Self::SystemLayer(id) => (8, id),
        };
        let mut generator = Generator::seed_from_u64(seed);
        generator.set_stream((kind << 32) | u64::from(index));
        generator
    }
}

/// A stream that takes no room until something is drawn from it. Most amoebots never draw.
pub struct Dormant {
    stream: Stream,
    seed: u64,
    generator: Option<Box<Generator>>,
}

impl Dormant {
    pub fn new(stream: Stream, seed: u64) -> Self {
        Self { stream, seed, generator: None }
    }

    pub fn get(&mut self) -> &mut Generator {
        self.generator.get_or_insert_with(|| Box::new(self.stream.of(self.seed)))
    }
}
