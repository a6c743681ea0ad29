//! Which file uses which.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

#[derive(Default)]
pub struct Graph(BTreeMap<String, BTreeSet<String>>);

impl Graph {
    pub fn add(&mut self, user: &str, used: &str) {
        if user != used {
            self.0.entry(user.into()).or_default().insert(used.into());
        }
    }

    pub fn edges(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().flat_map(|(user, used)| used.iter().map(move |used| (user.as_str(), used.as_str())))
    }

    /// Enough circles to show every file that is in one.
    pub fn circles(&self) -> Vec<String> {
        let mut circles: Vec<Vec<&str>> = Vec::new();
        for file in self.0.keys() {
            if !circles.iter().any(|circle| circle.contains(&file.as_str())) {
                circles.extend(self.shortest_circle_through(file));
            }
        }
        circles.iter().map(|circle| circle.join(" -> ")).collect()
    }

    fn shortest_circle_through<'a>(&'a self, start: &'a str) -> Option<Vec<&'a str>> {
        let (mut seen, mut routes) = (BTreeSet::new(), VecDeque::from([vec![start]]));
        while let Some(route) = routes.pop_front() {
            for next in self.0.get(route[route.len() - 1]).into_iter().flatten() {
                let longer = [&route[..], &[next.as_str()]].concat();
                if next == start {
                    return Some(longer);
                }
                if seen.insert(next) {
                    routes.push_back(longer);
                }
            }
        }
        None
    }
}
