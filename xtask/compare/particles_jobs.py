"""The jobs in `particles`. A job takes a seed, and returns a function that gives its answer."""

import numpy as np
import particles
from particles import distributions as dists
from particles import kalman, mcmc, resampling, smc_samplers
from particles import state_space_models as ssm

PRIOR = dists.StructDist({"phi": dists.Uniform(-1.0, 1.0)})


class Volatility(ssm.StateSpaceModel):
    default_params = {"phi": 0.98}

    def PX0(self):
        return dists.Normal(scale=0.17 / np.sqrt(1 - self.phi**2))

    def PX(self, t, xp):
        return dists.Normal(loc=self.phi * xp, scale=0.17)

    def PY(self, t, xp, x):
        return dists.Normal(scale=0.64 * np.exp(0.5 * x))


class Growth(ssm.StateSpaceModel):
    def PX0(self):
        return dists.Normal(scale=np.sqrt(5))

    def PX(self, t, xp):
        mean = 0.5 * xp + 25 * xp / (1 + xp * xp) + 8 * np.cos(1.2 * t)
        return dists.Normal(loc=mean, scale=np.sqrt(10))

    def PY(self, t, xp, x):
        return dists.Normal(loc=0.05 * x * x)


def model(request):
    if request["model"] == "four states":
        return kalman.MVLinearGauss(
            F=np.array(request["transition"]), G=np.eye(4)[::2], covX=np.eye(4) / 4,
            covY=np.eye(2), mu0=np.zeros(4), cov0=np.eye(4),
        )
    return {"volatility": Volatility, "growth": Growth}[request["model"]]()


def run_filter(request, data, seed, **options):
    np.random.seed(seed)
    # The test is ESS < share * N, so "always" needs a share above 1.
    share = 2.0 if request["threshold"] >= 1 else request["threshold"]
    run = particles.SMC(
        fk=ssm.Bootstrap(ssm=model(request), data=data), N=request["particles"],
        resampling="systematic", ESSrmin=share, collect="off", **options,
    )
    run.run()
    return run


def prepare_filter(request):
    data = np.array(request["data"])

    def job(seed):
        run = run_filter(request, data, seed)
        return lambda: run.logLt

    return job


def prepare_resample(request):
    log_weights = np.array(request["data"])

    def job(seed):
        weights = resampling.exp_and_normalise(log_weights)
        ancestors = resampling.resampling(request["scheme"], weights)
        return lambda: log_weights[ancestors].mean()

    return job


def prepare_backward(request):
    history = run_filter(request, np.array(request["data"]), 1, store_history=True).hist

    def job(seed):
        np.random.seed(seed)
        paths = history.backward_sampling_mcmc(request["particles"], nsteps=1)
        return lambda: paths[len(paths) // 2].mean()

    return job


def prepare_pmmh(request):
    def job(seed):
        np.random.seed(seed)
        chain = mcmc.PMMH(
            ssm_cls=Volatility, prior=PRIOR, data=np.array(request["data"]), Nx=request["particles"],
            niter=request["iterations"], theta0=np.array([(0.95,)], dtype=[("phi", float)]),
            adaptive=False, rw_cov=np.array([[0.05**2]]),
        )
        chain.run()
        return lambda: np.median(chain.chain.theta["phi"])

    return job


def prepare_sqmc(request):
    fk = ssm.Bootstrap(ssm=Volatility(), data=np.array(request["data"]))

    def job(seed):
        np.random.seed(seed)
        run = particles.SMC(fk=fk, N=request["particles"], qmc=True, collect="off")
        run.run()
        return lambda: run.logLt

    return job


class Gibbs(mcmc.ParticleGibbs):
    """The peer leaves the parameters' step to its user. This one is as quick as NumPy allows."""

    def update_theta(self, theta, x):
        x = np.array(x).ravel()

        def log_density(phi):
            if abs(phi) >= 1:
                return -np.inf
            squares = (1 - phi**2) * x[0] ** 2 + np.sum((x[1:] - phi * x[:-1]) ** 2)
            return 0.5 * np.log(1 - phi**2) - squares / (2 * 0.17**2)

        new = theta.copy()
        for _ in range(6):
            phi = new["phi"] + 0.05 * np.random.randn()
            if np.log(np.random.rand()) < log_density(phi) - log_density(new["phi"]):
                new["phi"] = phi
        return new


def prepare_gibbs(request):
    def job(seed):
        np.random.seed(seed)
        chain = Gibbs(
            ssm_cls=Volatility, prior=PRIOR, data=np.array(request["data"]), Nx=request["particles"],
            niter=request["iterations"], theta0=np.array([(0.95,)], dtype=[("phi", float)]),
            backward_step=True,
        )
        chain.run()
        return lambda: np.median(chain.chain.theta["phi"])

    return job


def prepare_smc2(request):
    def job(seed):
        np.random.seed(seed)
        # Three moves after each resampling, which is about as many as ours makes.
        fk = smc_samplers.SMC2(
            ssm_cls=Volatility, prior=PRIOR, data=np.array(request["data"]), init_Nx=request["particles"],
            wastefree=False, len_chain=4,
        )
        run = particles.SMC(fk=fk, N=request["iterations"], collect="off")
        run.run()
        return lambda: np.median(run.X.theta["phi"][resampling.systematic(run.W)])

    return job
