using Microsoft.Extensions.Logging.Abstractions;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>
/// A system target. Orleans lets a library have one only as a grain service, whose ring range and log lines it does not need.
/// </summary>
internal abstract class SiloService(GrainId id, Silo silo) : GrainService(id, silo, NullLoggerFactory.Instance)
{
    public override Task Start() => Task.CompletedTask;

    public override Task Stop() => Task.CompletedTask;
}
