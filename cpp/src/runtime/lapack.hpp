// The one table through which the library calls BLAS and LAPACK.
#pragma once

namespace skipfree::detail {

// The Fortran interface with 32-bit integers and no hidden string lengths, as SciPy exports it.
using Dgemm = void(const char* transa, const char* transb, const int* m, const int* n, const int* k,
                   const double* alpha, const double* a, const int* lda, const double* b,
                   const int* ldb, const double* beta, double* c, const int* ldc);
using Dgetrf = void(const int* m, const int* n, double* a, const int* lda, int* ipiv, int* info);
using Dgetri = void(const int* n, double* a, const int* lda, const int* ipiv, double* work,
                    const int* lwork, int* info);
using Dgehrd = void(const int* n, const int* ilo, const int* ihi, double* a, const int* lda,
                    double* tau, double* work, const int* lwork, int* info);
using Dorghr = Dgehrd;
using Dhseqr = void(const char* job, const char* compz, const int* n, const int* ilo,
                    const int* ihi, double* h, const int* ldh, double* wr, double* wi, double* z,
                    const int* ldz, double* work, const int* lwork, int* info);
using Dgeqrf = void(const int* m, const int* n, double* a, const int* lda, double* tau,
                    double* work, const int* lwork, int* info);
using Dorgqr = void(const int* m, const int* n, const int* k, double* a, const int* lda,
                    const double* tau, double* work, const int* lwork, int* info);
using Dgghrd = void(const char* compq, const char* compz, const int* n, const int* ilo,
                    const int* ihi, double* a, const int* lda, double* b, const int* ldb, double* q,
                    const int* ldq, double* z, const int* ldz, int* info);
using Dgeev = void(const char* jobvl, const char* jobvr, const int* n, double* a, const int* lda,
                   double* wr, double* wi, double* vl, const int* ldvl, double* vr, const int* ldvr,
                   double* work, const int* lwork, int* info);

using Dgeqp3 = void(const int* m, const int* n, double* a, const int* lda, int* jpvt, double* tau,
                    double* work, const int* lwork, int* info);
using Dgges = void(const char* jobvsl, const char* jobvsr, const char* sort, const void* selctg,
                   const int* n, double* a, const int* lda, double* b, const int* ldb, int* sdim,
                   double* alphar, double* alphai, double* beta, double* vsl, const int* ldvsl,
                   double* vsr, const int* ldvsr, double* work, const int* lwork, int* bwork,
                   int* info);
using Dtgsen = void(const int* ijob, const int* wantq, const int* wantz, const int* select,
                    const int* n, double* a, const int* lda, double* b, const int* ldb,
                    double* alphar, double* alphai, double* beta, double* q, const int* ldq,
                    double* z, const int* ldz, int* m, double* pl, double* pr, double* dif,
                    double* work, const int* lwork, int* iwork, const int* liwork, int* info);

// clang-format off
#define SKIPFREE_FOR_EACH_ROUTINE(APPLY) \
  APPLY(Dgemm, dgemm)   APPLY(Dgetrf, dgetrf) APPLY(Dgetri, dgetri) APPLY(Dgehrd, dgehrd) \
  APPLY(Dorghr, dorghr) APPLY(Dhseqr, dhseqr) APPLY(Dgeqrf, dgeqrf) APPLY(Dorgqr, dorgqr) \
  APPLY(Dgghrd, dgghrd) APPLY(Dgeev, dgeev)   APPLY(Dgeqp3, dgeqp3) APPLY(Dgges, dgges)   \
  APPLY(Dtgsen, dtgsen)
// clang-format on

struct Lapack {
#define SKIPFREE_MEMBER(Type, name) Type* name = nullptr;  // NOLINT(bugprone-macro-parentheses)
  SKIPFREE_FOR_EACH_ROUTINE(SKIPFREE_MEMBER)
#undef SKIPFREE_MEMBER
};

/// Defined by whatever links the core: system_lapack.cpp for native code, or the Python module.
const Lapack& lapack();

}  // namespace skipfree::detail
