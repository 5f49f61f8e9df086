//! Holds `compression` against its stationary distribution. It is here because it needs every configuration of a run.

use std::{collections::BTreeMap, io};

use amoebot_node::library::Library;
use amoebot_protocol::{
    event::Event,
    setup::Site,
    trace::{Engine, Record, Sink},
};
use lattice_server::{geometry, recorder::Taps, scenario};

use crate::{engine::Job, world::World};

/// How many activations found each shape, with everyone contracted.
struct Census(World, BTreeMap<Vec<Site>, f64>);

impl Sink for Census {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        let Self(world, shapes) = self;
        match &record.event {
            Event::Move(movement) => world.shift(movement.site, movement.giver, movement.taker),
            Event::Activate if world.ids().all(|id| world[id].tail.is_none()) => {
                let mut sites: Vec<_> = world.ids().map(|id| world[id].head).collect();
                sites.sort_unstable();
                *shapes
                    .entry(sites.iter().map(|site| Site(site.0 - sites[0].0, site.1 - sites[0].1)).collect())
                    .or_default() += 1.0;
            }
            _ => {}
        }
        Ok(())
    }
}

fn distance_from_the_law(shapes: &BTreeMap<Vec<Site>, f64>, lambda: f64) -> f64 {
    let edges = |sites: &[Site]| {
        sites.iter().flat_map(|site| geometry::around(*site)).filter(|next| sites.contains(next)).count() / 2
    };
    let weight = |sites: &Vec<Site>| lambda.powi(edges(sites) as i32);
    let (visits, weights) = (shapes.values().sum::<f64>(), shapes.keys().map(weight).sum::<f64>());
    shapes.iter().map(|(sites, count)| (count / visits - weight(sites) / weights).abs()).sum::<f64>() / 2.0
}

#[test]
fn compression_visits_each_shape_of_four_in_proportion_to_lambda_to_its_edges_and_to_no_other_lambda() {
    for (lambda, yields) in [(2.0, 0), (4.0, 1)] {
        let text = format!(
            "algorithm = 'compression'\nn = 4\nseed = 1\nmax-actions = 1500000\nparam = ['lambda={lambda}', 'yield={yields}']"
        );
        let job = Job::new(Engine::Atomic, &scenario::parse(&text, "test".as_ref()).unwrap().0, &Library::built_in())
            .unwrap();
        let mut census = Census(World::new(&job.plan.setup, &job.program.declaration), BTreeMap::new());
        job.simulate(Taps { observer: Some(&mut census), ..Taps::default() }, &mut |_| None).unwrap();
        // There are 44 connected shapes of four sites.
        assert_eq!(census.1.len(), 44);
        let [right, low, high] = [1.0, 0.8, 1.25].map(|factor| distance_from_the_law(&census.1, factor * lambda));
        assert!(right < 0.025 && low > 0.04 && high > 0.04, "λ = {lambda}: {right}, {low}, {high}");
    }
}
