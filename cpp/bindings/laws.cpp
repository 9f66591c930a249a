#include <utility>

#include "bindings.hpp"
#include "model/checks.hpp"

namespace skipfree::bindings {
namespace {

template <class Law>
py::tuple evaluate(const Law& law, const Vector& points) {
  LawValues values = without_gil([&] { return law.evaluate(points); });
  return py::make_tuple(std::move(values.density), std::move(values.cdf), std::move(values.sf),
                        std::move(values.error));
}

py::tuple parameters_of(const PhaseType& law) {
  const PhaseTypeParameters& p = law.parameters();
  return py::make_tuple(p.time == Time::continuous, p.atom, p.initial, p.transitions, p.exit);
}

py::tuple checked_subgenerator(Matrix transitions, bool continuous, bool normalize) {
  detail::require_square("T", transitions);
  Vector exit = detail::exit_rates("T", transitions, time_of(continuous), normalize);
  return py::make_tuple(std::move(transitions), std::move(exit));
}

py::tuple checked_arrivals(Matrix silent, Matrix arriving, bool continuous, bool normalize) {
  detail::require_square("D0", silent);
  detail::require_shape("D1", arriving, silent.rows(), silent.rows());
  detail::check_rows({{"D0", &silent, true}, {"D1", &arriving}}, time_of(continuous), normalize);
  return py::make_tuple(std::move(silent), std::move(arriving));
}

}  // namespace

void bind_laws(py::module_& module) {
  py::class_<PhaseType>(module, "PhaseType")
      .def(py::init([](bool continuous, double atom, const Vector& initial,
                       const Matrix& transitions, const Vector& exit) {
        return without_gil(
            [&] { return PhaseType({time_of(continuous), atom, initial, transitions, exit}); });
      }))
      .def("parameters", parameters_of)
      .def("evaluate", evaluate<PhaseType>)
      .def("moment", &PhaseType::moment, LongCall());

  py::class_<LevelLaw>(module, "LevelLaw")
      .def("evaluate", evaluate<LevelLaw>)
      .def("level", &LevelLaw::level, LongCall())
      .def("moment", &LevelLaw::moment, LongCall())
      .def("variance", &LevelLaw::variance, LongCall())
      .def("highest_level", &LevelLaw::highest_level)
      .def("phase_type", &LevelLaw::phase_type);

  py::class_<PassageTime>(module, "PassageTime")
      .def(py::init<const Qbd&, const StateDistribution&>())
      .def("evaluate", evaluate<PassageTime>)
      .def("moment", &PassageTime::moment, LongCall());

  module.def("checked_subgenerator", checked_subgenerator);
  module.def("checked_arrivals", checked_arrivals);
}

}  // namespace skipfree::bindings
