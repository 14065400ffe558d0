using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>A logger that never throws.</summary>
/// <remarks>
/// A cache logs from timers and while it cleans up after another failure. An exception there would end the process or
/// leave callers waiting, and there is nowhere left to report it.
/// </remarks>
internal sealed class GuardedLogger(ILogger? inner) : ILogger
{
    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel)
    {
        try
        {
            return inner is not null && inner.IsEnabled(logLevel);
        }
        catch (Exception)
        {
            return false;
        }
    }

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        try
        {
            inner?.Log(logLevel, eventId, state, exception, formatter);
        }
        catch (Exception)
        {
            // The message is lost.
        }
    }
}
