using System.Text;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>
/// Decodes each byte that is not valid UTF-8 as <see cref="TraceText.Undecodable"/> and a character with that byte's number.
/// </summary>
/// <remarks>Different bytes stay different text, so keys in any legacy code page are told apart without knowing which it is.</remarks>
internal sealed class ByteKeepingFallback : DecoderFallback
{
    // An invalid sequence has up to three bytes, each of which becomes two characters.
    public override int MaxCharCount => 6;

    public override DecoderFallbackBuffer CreateFallbackBuffer() => new KeptBytes();

    private sealed class KeptBytes : DecoderFallbackBuffer
    {
        private string _text = "";
        private int _next;

        public override int Remaining => _text.Length - _next;

        public override bool Fallback(byte[] bytesUnknown, int index)
        {
            _text = string.Concat(bytesUnknown.Select(unknown => $"{TraceText.Undecodable}{(char)unknown}"));
            _next = 0;
            return true;
        }

        public override char GetNextChar() => Remaining > 0 ? _text[_next++] : '\0';

        public override bool MovePrevious()
        {
            var canMove = _next > 0;
            _next -= canMove ? 1 : 0;
            return canMove;
        }
    }
}
