/* A drained, heated tank as an FMU of FMI 2 and 3, for model exchange and co-simulation.
 *
 *   d level / dt = (inflow - drain sqrt(level)) / area
 *   d temp / dt  = (inflow (feed_temp - temp) + heat) / (area level)
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { LEVEL, TEMP, D_LEVEL, D_TEMP, INFLOW, HEAT, FEED_TEMP, AREA, DRAIN, OUTFLOW, COUNT };
enum { OK = 0, ERROR = 3 };
static const double START[COUNT] = {1, 20, 0, 0, 0.02, 0.6, 15, 2, 0.01, 0};

typedef void (*Log2)(void *, const char *, int, const char *, const char *, ...);
typedef void (*Log3)(void *, int, const char *, const char *);
typedef struct { double v[COUNT]; Log2 log2; Log3 log3; } Tank;
typedef struct { int again, ends, nominals, jumped, timed; double next; } EventInfo;

static int update(Tank *t) {
    double *v = t->v;
    if (v[LEVEL] < 0.01) {
        if (t->log2) t->log2(NULL, "tank", ERROR, "error", "the tank ran dry");
        if (t->log3) t->log3(NULL, ERROR, "error", "the tank ran dry");
        return ERROR;
    }
    v[OUTFLOW] = v[DRAIN] * sqrt(v[LEVEL]);
    v[D_LEVEL] = (v[INFLOW] - v[OUTFLOW]) / v[AREA];
    v[D_TEMP] = (v[INFLOW] * (v[FEED_TEMP] - v[TEMP]) + v[HEAT]) / (v[AREA] * v[LEVEL]);
    return OK;
}
static int reset(Tank *t) { memcpy(t->v, START, sizeof START); return OK; }
static Tank *create(Log2 log2, Log3 log3) {
    Tank *t = malloc(sizeof *t);
    t->log2 = log2, t->log3 = log3;
    reset(t);
    return t;
}
static int get(Tank *t, const unsigned *which, size_t n, double *values) {
    int status = update(t);
    for (size_t i = 0; i < n; i++) values[i] = t->v[which[i]];
    return status;
}
static int set(Tank *t, const unsigned *which, size_t n, const double *values) {
    for (size_t i = 0; i < n; i++) t->v[which[i]] = values[i];
    return OK;
}
static int step(Tank *t, double seconds) { /* the midpoint rule */
    for (int k = 0; k < 200; k++) {
        double before[2] = {t->v[LEVEL], t->v[TEMP]};
        for (int half = 1; half <= 2; half++) {
            if (update(t)) return ERROR;
            for (int i = 0; i < 2; i++) t->v[i] = before[i] + half * seconds / 400 * t->v[D_LEVEL + i];
        }
    }
    return OK;
}
static const unsigned STATES[] = {LEVEL, TEMP}, RATES[] = {D_LEVEL, D_TEMP};

#define BOTH(name, arguments, body) \
    int fmi2##name arguments { return body; } \
    int fmi3##name arguments { return body; }
BOTH(Reset, (Tank *t), reset(t))
BOTH(EnterInitializationMode, (void), OK)
BOTH(ExitInitializationMode, (void), OK)
BOTH(EnterEventMode, (void), OK)
BOTH(EnterContinuousTimeMode, (void), OK)
BOTH(CompletedIntegratorStep, (void), OK)
BOTH(SetTime, (void), OK)
BOTH(SetContinuousStates, (Tank *t, const double *x), set(t, STATES, 2, x))
BOTH(GetContinuousStates, (Tank *t, double *x), get(t, STATES, 2, x))
BOTH(DoStep, (Tank *t, double now, double seconds), step(t, seconds))

void *fmi2Instantiate(char *name, int kind, char *guid, char *resources, Log2 *callbacks) {
    return create(callbacks[0], NULL);
}
int fmi2SetupExperiment(void) { return OK; }
int fmi2GetReal(Tank *t, unsigned *which, size_t n, double *x) { return get(t, which, n, x); }
int fmi2SetReal(Tank *t, unsigned *which, size_t n, double *x) { return set(t, which, n, x); }
int fmi2GetDerivatives(Tank *t, double *x) { return get(t, RATES, 2, x); }
int fmi2NewDiscreteStates(Tank *t, EventInfo *info) { memset(info, 0, sizeof *info); return OK; }

void *fmi3InstantiateModelExchange(
    char *name, char *token, char *resources, bool visible, bool logging, void *host, Log3 log) {
    return create(NULL, log);
}
void *fmi3InstantiateCoSimulation(
    char *name, char *token, char *resources, bool visible, bool logging, bool events, bool early,
    unsigned *required, size_t n, void *host, Log3 log) {
    return create(NULL, log);
}
int fmi3GetFloat64(Tank *t, unsigned *which, size_t n, double *x) { return get(t, which, n, x); }
int fmi3SetFloat64(Tank *t, unsigned *which, size_t n, double *x) { return set(t, which, n, x); }
int fmi3GetContinuousStateDerivatives(Tank *t, double *x) { return get(t, RATES, 2, x); }
int fmi3UpdateDiscreteStates(void) { return OK; }
