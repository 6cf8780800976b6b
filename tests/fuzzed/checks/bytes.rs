//! Bytes read as numbers, levels and models. Saved inputs depend on this reading, so keep it fixed.

use multistage::catalog::AnyModel;
use multistage::prelude::*;

pub struct Bytes<'a> {
    rest: &'a [u8],
    last: f64,
}

impl<'a> Bytes<'a> {
    pub fn new(rest: &'a [u8]) -> Self {
        Self { rest, last: 0.5 }
    }

    /// The next `count` bytes as a number; zeros once they run out.
    pub fn whole(&mut self, count: usize) -> u64 {
        let (taken, rest) = self.rest.split_at(count.min(self.rest.len()));
        self.rest = rest;
        taken.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    /// Any float at all, with ordinary ones and near ties easy to reach.
    pub fn float(&mut self) -> f64 {
        self.last = match self.whole(1) % 8 {
            0 | 1 => (self.whole(1) as f64 + 1.0) / 257.0,
            2 => (self.whole(1) as f64 - 100.0) / 20.0,
            3 => 10f64.powf(-(self.whole(1) as f64) / 10.0),
            4 => 10f64.powf(self.whole(2) as f64 / 100.0 - 325.0),
            5 => self.last * (1.0 + 10f64.powf(-(self.whole(1) as f64) / 16.0)),
            6 => 1.0 - 10f64.powf(-(self.whole(1) as f64) / 15.0),
            _ => f64::from_bits(self.whole(8)),
        };
        self.last
    }

    pub fn levels(&mut self) -> multistage::Result<Levels> {
        match self.whole(1) % 4 {
            0 => Levels::from_ln(-1.0 / self.float(), -1.0 / self.float()),
            _ => Levels::new(self.float(), self.float()),
        }
    }

    fn chances(&mut self, count: usize) -> Vec<f64> {
        let weights: Vec<f64> = (0..count).map(|_| self.float()).collect();
        weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
    }

    /// A model of the family with this number. The first six have closed forms.
    pub fn model(&mut self, family: u64) -> multistage::Result<AnyModel> {
        let spec = match family {
            0 => Normal::new(self.float(), self.float(), self.float())?.spec(),
            1 => Bernoulli::new(self.float(), self.float())?.spec(),
            2 => Poisson::new(self.float(), self.float())?.spec(),
            3 => Exponential::new(self.float(), self.float())?.spec(),
            4 => Gamma::new(self.float(), self.float(), self.float())?.spec(),
            5 => Variance::new(self.float(), self.float(), self.float())?.spec(),
            6 => StudentT::new(self.float(), self.float())?.spec(),
            7 => Ar1::new(self.float(), self.float(), self.float())?.spec(),
            8 => {
                let count = 2 + self.whole(1) as usize % 3;
                Categorical::new(&self.chances(count), &self.chances(count))?.spec()
            }
            _ => {
                let count = 2 + self.whole(1) as usize % 2;
                let rows: Vec<Vec<f64>> = (0..2 * count).map(|_| self.chances(count)).collect();
                Markov::new(&rows[..count], &rows[count..])?.spec()
            }
        };
        let model = AnyModel::from_spec(&spec).unwrap();
        assert_eq!(model.spec(), spec);
        self.varied(model, family)
    }

    /// The model with two groups or two sides, if the next byte is high and the family has their law.
    fn varied(&mut self, model: AnyModel, family: u64) -> multistage::Result<AnyModel> {
        let (choice, mut keys) = (self.whole(1), serde_json::to_value(model.spec()).unwrap());
        if choice < 192 || family > 6 {
            return Ok(model);
        }
        match (family, choice & 3) {
            (0 | 6, 1) => keys["groups"] = 2.into(),
            (0 | 6, 2) => keys["paired"] = true.into(),
            _ => {}
        }
        match choice >> 2 & 3 {
            0 => {}
            1 => keys["other_alt"] = self.float().into(),
            _ => keys["sides"] = 2.into(),
        }
        let spec = serde_json::from_value(keys).ok();
        spec.map_or(Ok(model), |spec| AnyModel::from_spec(&spec))
    }
}
