//! One model type that holds any of the built-in families.

/// Declares the families, each as `Variant "name": Model = Definition`, with its help above it.
/// The model, its state and its parameter each become an enum with that variant.
macro_rules! families {
    ($($(#[doc = $help:literal])+ $name:ident $word:literal: $model:ty = $traits:expr, $new:expr;)+) => {
        choices! {
            /// A built-in family of models.
            pub enum Family { $($(#[doc = $help])+ $name $word,)+ }
        }

        impl Family {
            pub(crate) fn traits(self) -> Traits {
                match self { $(Self::$name => $traits,)+ }
            }

            /// The model of two members, with the family's `known` quantity.
            pub(super) fn model(self, null: &Value, alt: &Value, known: f64) -> Result<AnyModel> {
                Ok(AnyModel(match self {$(Self::$name => {
                    type Member = <$model as Parametric>::Parameter;
                    let new: fn(Member, Member, f64) -> Result<$model> = $new;
                    Models::$name(new(Typed::read("null", null)?, Typed::read("alt", alt)?, known)?)
                })+}))
            }
        }

        #[derive(Clone, Debug, PartialEq)]
        enum Models { $($name($model),)+ }

        #[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
        enum States { $(#[serde(rename = $word)] $name(<$model as Model>::State),)+ }

        #[derive(Clone, Debug, PartialEq)]
        enum Parameters { $($name(<$model as Parametric>::Parameter),)+ }

        impl AnyModel {
            /// Its family.
            pub fn family(&self) -> Family {
                match self.0 { $(Models::$name(_) => Family::$name,)+ }
            }

            /// The member of the family that `value` stands for.
            ///
            /// # Errors
            /// If it has another form than the family's null, or lies outside the family.
            pub fn member(&self, value: &Value) -> Result<AnyParameter> {
                let parameter = AnyParameter(match self.0 {
                    $(Models::$name(_) => Parameters::$name(Typed::read("--at", value)?),)+
                });
                self.check_parameter(&parameter).map(|()| parameter).map_err(by_flag)
            }
        }

        impl AnyParameter {
            /// The parameter as it is typed.
            pub fn value(&self) -> Value {
                match &self.0 { $(Parameters::$name(parameter) => parameter.typed(),)+ }
            }
        }

        // A state or parameter of another family leads to NaN, which every caller refuses.
        impl Model for AnyModel {
            type Observation = f64;
            type State = AnyState;

            fn start(&self) -> AnyState {
                AnyState(match &self.0 { $(Models::$name(model) => States::$name(model.start()),)+ })
            }

            #[inline]
            fn update(&self, state: &mut AnyState, x: &f64) {
                match (&self.0, &mut state.0) {
                    $((Models::$name(model), States::$name(state)) => model.update(state, x),)+
                    _ => {}
                }
            }

            #[inline]
            fn llr(&self, state: &AnyState) -> f64 {
                match (&self.0, &state.0) {
                    $((Models::$name(model), States::$name(state)) => model.llr(state),)+
                    _ => f64::NAN,
                }
            }

            #[inline]
            fn sample<R: Rng + ?Sized>(&self, truth: Hypothesis, state: &AnyState, rng: &mut R) -> f64 {
                match (&self.0, &state.0) {
                    $((Models::$name(model), States::$name(state)) => model.sample(truth, state, rng),)+
                    _ => f64::NAN,
                }
            }

            #[inline]
            fn check(&self, x: &f64) -> Result<()> {
                match &self.0 { $(Models::$name(model) => model.check(x),)+ }
            }

            #[inline]
            fn check_next(&self, state: &AnyState, x: &f64) -> Result<()> {
                match (&self.0, &state.0) {
                    $((Models::$name(model), States::$name(state)) => model.check_next(state, x),)+
                    _ => Ok(()),
                }
            }

            fn is_iid(&self) -> bool {
                match &self.0 { $(Models::$name(model) => model.is_iid(),)+ }
            }

            fn cumulant(&self, theta: f64) -> Option<f64> {
                match &self.0 { $(Models::$name(model) => model.cumulant(theta),)+ }
            }

            fn known_law(&self) -> KnownLaw<'_> {
                match &self.0 { $(Models::$name(model) => model.known_law(),)+ }
            }

            fn t_statistic(&self) -> Option<&dyn TStatistic> {
                match &self.0 { $(Models::$name(model) => model.t_statistic(),)+ }
            }

            fn spec(&self) -> ModelSpec {
                match &self.0 { $(Models::$name(model) => model.spec(),)+ }
            }
        }

        impl Parametric for AnyModel {
            type Parameter = AnyParameter;

            fn parameter(&self, fraction: f64) -> Result<AnyParameter> {
                Ok(AnyParameter(match &self.0 {
                    $(Models::$name(model) => Parameters::$name(model.parameter(fraction)?),)+
                }))
            }

            fn check_parameter(&self, parameter: &AnyParameter) -> Result<()> {
                match (&self.0, &parameter.0) {
                    $((Models::$name(model), Parameters::$name(at)) => model.check_parameter(at),)+
                    _ => Err(Error::invalid("the true parameter", parameter.value(), "it is of another family")),
                }
            }

            #[inline]
            fn sample_at<R: Rng + ?Sized>(&self, at: &AnyParameter, state: &AnyState, rng: &mut R) -> f64 {
                match (&self.0, &at.0, &state.0) {
                    $((Models::$name(model), Parameters::$name(at), States::$name(state)) => {
                        model.sample_at(at, state, rng)
                    })+
                    _ => f64::NAN,
                }
            }

            fn sum_law_at(&self, parameter: &AnyParameter) -> Option<SumLaw> {
                match (&self.0, &parameter.0) {
                    $((Models::$name(model), Parameters::$name(at)) => model.sum_law_at(at),)+
                    _ => None,
                }
            }
        }
    };
}
pub(super) use families;
