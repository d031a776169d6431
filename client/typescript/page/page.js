var k=class extends Error{constructor(t,n,i){super(n);this.code=t;this.retryAfterMs=i}code;retryAfterMs;name="VnetError"};var Ge=r=>r/2**32|0,Fe=r=>r>>>0;function ct(r){return r instanceof Uint8Array||ArrayBuffer.isView(r)&&r.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in r&&r.BYTES_PER_ELEMENT===1}var Y=r=>r?`"${r}" `:"",Ye=(r,e)=>Object.prototype.hasOwnProperty.call(r,e);function K(r,e=""){
if(typeof r!="number")throw new TypeError(Y(e)+"expected number, got "+typeof r);if(!Number.isSafeInteger(r)||r<0)throw new RangeError(
Y(e)+"expected integer >= 0, got "+r);return r}function be(r,e="outputLen"){if(K(r,e),r>=2**29)throw new RangeError(Y(e)+
"expected fewer than 2^29 bytes");return r}function R(r,e,t=""){if(ct(r)&&(e===void 0||r.length===e))return r;e!==void 0&&K(e,"length");let n=ct(r),i=e!==void 0?` \
of length ${e}`:"",o=n?`length=${r.length}`:`type=${typeof r}`,s=Y(t)+"expected Uint8Array"+i+", got "+o;throw n?new RangeError(
s):new TypeError(s)}function Ke(r){return Uint8Array.from(R(r))}var Lt=(r,e)=>{if(r===null||typeof r!="object"||Array.isArray(r)||Object.prototype.toString.call(r)!=="[object Object]")
throw new TypeError(Y(e==="object"?"":e)+"expected object, got type="+typeof r)},dt=(r,e)=>{if(Lt(r,e),ArrayBuffer.isView(
r))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(Ye(r,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function B(r,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(r.destroyed)throw new Error("hash was destroyed");if(e&&r.finished)throw new Error("digest() was\
 already called")}function ye(r,e){R(r,void 0,"output");let t=e.outputLen;if(!(r.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function ht(r){return new Uint8Array(r.buffer,r.byteOffset,r.byteLength)}function W(r){return new Uint32Array(
r.buffer,r.byteOffset,Math.floor(r.byteLength/4))}function I(...r){for(let e=0;e<r.length;e++)r[e].fill(0)}var ge=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function lt(r){return r<<24&4278190080|r<<8&16711680|
r>>>8&65280|r>>>24&255}var ut=ge?r=>r:r=>lt(r)>>>0;function Pt(r){for(let e=0;e<r.length;e++)r[e]=lt(r[e]);return r}var j=ge?
r=>r:Pt,Ut=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",Nt=Array.from({length:256},
(r,e)=>e.toString(16).padStart(2,"0"));function we(r){if(R(r),Ut)return r.toHex();let e=[],t="";for(let n of r)e.push(Nt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function We(r,e,t="opts",n=[]){dt(r,"defaults"),e!==void 0&&dt(e,t);let i=Object.assign(Object.create(null),r,e);if(e===
void 0)return i;let o=Object.getPrototypeOf(e);if((o===Object.prototype||o===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return i;for(let s of n.concat(Object.keys(r)))if(Ye(e,s))Object.prototype.propertyIsEnumerable.call(
e,s)||(i[s]=e[s]);else if(s in e){for(let a=o;a!==null;a=Object.getPrototypeOf(a))if(Ye(a,s)){if(a===Object.prototype)break;
throw new TypeError(`"${s}" option must be an own property`)}}return i}function Ct(r,e){try{return be(r.outputLen),r.update(
e).digest()}catch(t){throw r.destroy(),t}}function ft(r){let e;try{return e=new Uint8Array(be(r.outputLen)),r.digestInto(
e),e}catch(t){throw e&&I(e),r.destroy(),t}}function qe(r,e,t,n=!1){let i=Uint8Array.prototype,o=Object.getPrototypeOf,s=ArrayBuffer.
isView,a=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(o(i),Symbol.toStringTag).get;return Object.freeze(
Object.assign((d,l)=>n&&l!==void 0||!s(d)||o(d)!==i||c.call(d)!=="Uint8Array"||a.call(d,"length")||a.call(d,"buffer")||a.
call(d,"byteOffset")||a.call(d,"byteLength")||d.length>e?r(d,l):t(d,d.length),r))}function Bt(r,e,t){let n=e(void 0);return r.
outputLen=n.outputLen,r.blockLen=n.blockLen,r.canXOF=n.canXOF,r.create=i=>e(i),t&&Object.assign(r,t),Object.freeze(r)}function pt(r,e){return Bt((n,i)=>Ct(r(i),n),r,e)}function jt(r,e,t){let n=0;for(let i=2,o=0;o<r.length;i++){let s=2;for(;i%s;)s++;if(s===i){let a=e(i)%1*4294967296|0;r[o++]=
a,n=(n<<5)-n+a|0}}if(n!==t)throw new Error("invalid SHA2 constants");return r}var mt=jt(new Uint32Array(8),Math.sqrt,-1516613119);var V=j;var xe=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
K(e),K(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){B(this),R(e);let{blockLen:t,buffer:n,buffer32:i}=this,o=e.length,s=e.byteOffset,
a=e.buffer;for(let c=0;c<o;){this.pos===t&&(V(i),this.compress(i,0,!1),V(i),this.pos=0);let h=Math.min(t-this.pos,o-c),d=s+
c;if(h===t&&!(d%4)&&c+h<o){let l=new this.words(a,d,Math.floor((o-c)/4));V(l);for(let p=0;c+t<o;p+=i.length,c+=t)this.length+=
t,this.compress(l,p,!1);V(l);continue}n.set(c===0&&h===o?e:e.subarray(c,c+h),this.pos),this.pos+=h,this.length+=h,c+=h}return this}digestInto(e){
if(B(this),ye(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),V(n),this.compress(n,0,!0),V(n);let i=this.get(),o=e===
this.buffer?n:W(e),s=Math.floor(this.outputLen/4);for(let d=0;d<s;d++)o[d]=ut(i[d]);let a=this.outputLen%4;if(!a)return;
let c=s*4,h=i[s];for(let d=0;d<a;d++)e[c+d]=h>>>8*d}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:i,destroyed:o,outputLen:s,pos:a}=this;return e||=
new this.constructor({dkLen:s}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=o,e.finished=i,e.length=n,e.pos=a,e.
outputLen=s,e}clone(){return this._cloneInto()}};var v={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},U=mt.slice(),
Vt=new Int32Array(U),$t=["dkLen","key","context"],q=j;function $(r,e,t,n,i,o,s,a,c){e|=0,i|=0,o|=0,s|=0,a|=0;let h=t[0]|
0,d=t[1]|0,l=t[2]|0,p=t[3]|0,u=t[4]|0,f=t[5]|0,m=t[6]|0,b=t[7]|0,S=1779033703,E=-1150833019,A=1013904242,O=-1521486534,y=i,
g=o,w=s,x=a,ee=r[e]|0,te=r[e+1]|0,ne=r[e+2]|0,ie=r[e+3]|0,re=r[e+4]|0,oe=r[e+5]|0,se=r[e+6]|0,ae=r[e+7]|0,ce=r[e+8]|0,de=r[e+
9]|0,he=r[e+10]|0,le=r[e+11]|0,ue=r[e+12]|0,fe=r[e+13]|0,pe=r[e+14]|0,me=r[e+15]|0;for(let De=0,_=0;De<4;De++)h=(h+ee|0)+
u|0,d=(d+ne|0)+f|0,l=(l+re|0)+m|0,p=(p+se|0)+b|0,y^=h,y=y>>>16|y<<16,g^=d,g=g>>>16|g<<16,w^=l,w=w>>>16|w<<16,x^=p,x=x>>>
16|x<<16,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>12|u<<20,f^=E,f=f>>>12|f<<20,m^=A,m=m>>>12|m<<20,b^=O,b=b>>>12|b<<20,
h=(h+te|0)+u|0,d=(d+ie|0)+f|0,l=(l+oe|0)+m|0,p=(p+ae|0)+b|0,y^=h,y=y>>>8|y<<24,g^=d,g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=
p,x=x>>>8|x<<24,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>7|u<<25,f^=E,f=f>>>7|f<<25,m^=A,m=m>>>7|m<<25,b^=O,b=b>>>7|b<<
25,h=(h+ce|0)+f|0,d=(d+he|0)+m|0,l=(l+ue|0)+b|0,p=(p+pe|0)+u|0,x^=h,x=x>>>16|x<<16,y^=d,y=y>>>16|y<<16,g^=l,g=g>>>16|g<<
16,w^=p,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>12|f<<20,m^=O,m=m>>>12|m<<20,b^=S,b=b>>>12|b<<20,u^=E,
u=u>>>12|u<<20,h=(h+de|0)+f|0,d=(d+le|0)+m|0,l=(l+fe|0)+b|0,p=(p+me|0)+u|0,x^=h,x=x>>>8|x<<24,y^=d,y=y>>>8|y<<24,g^=l,g=
g>>>8|g<<24,w^=p,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>7|f<<25,m^=O,m=m>>>7|m<<25,b^=S,b=b>>>7|b<<25,
u^=E,u=u>>>7|u<<25,De<3&&(h=(h+ne|0)+u|0,d=(d+ie|0)+f|0,l=(l+ae|0)+m|0,p=(p+re|0)+b|0,y^=h,y=y>>>16|y<<16,g^=d,g=g>>>16|
g<<16,w^=l,w=w>>>16|w<<16,x^=p,x=x>>>16|x<<16,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>12|u<<20,f^=E,f=f>>>12|f<<20,m^=
A,m=m>>>12|m<<20,b^=O,b=b>>>12|b<<20,h=(h+se|0)+u|0,d=(d+he|0)+f|0,l=(l+ee|0)+m|0,p=(p+fe|0)+b|0,y^=h,y=y>>>8|y<<24,g^=d,
g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=p,x=x>>>8|x<<24,S=S+y|0,E=E+g|0,A=A+w|0,O=O+x|0,u^=S,u=u>>>7|u<<25,f^=E,f=f>>>7|f<<25,
m^=A,m=m>>>7|m<<25,b^=O,b=b>>>7|b<<25,h=(h+te|0)+f|0,d=(d+ue|0)+m|0,l=(l+de|0)+b|0,p=(p+me|0)+u|0,x^=h,x=x>>>16|x<<16,y^=
d,y=y>>>16|y<<16,g^=l,g=g>>>16|g<<16,w^=p,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>12|f<<20,m^=O,m=m>>>
12|m<<20,b^=S,b=b>>>12|b<<20,u^=E,u=u>>>12|u<<20,h=(h+le|0)+f|0,d=(d+oe|0)+m|0,l=(l+pe|0)+b|0,p=(p+ce|0)+u|0,x^=h,x=x>>>
8|x<<24,y^=d,y=y>>>8|y<<24,g^=l,g=g>>>8|g<<24,w^=p,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,S=S+g|0,E=E+w|0,f^=A,f=f>>>7|f<<25,m^=O,
m=m>>>7|m<<25,b^=S,b=b>>>7|b<<25,u^=E,u=u>>>7|u<<25,_=ee,ee=ie,ie=ue,ue=le,le=_,_=te,te=re,re=fe,fe=me,me=_,_=ne,ne=he,he=
de,de=oe,oe=_,_=se,se=ae,ae=pe,pe=ce,ce=_);c&&(n[8]=S^t[0],n[9]=E^t[1],n[10]=A^t[2],n[11]=O^t[3],n[12]=y^t[4],n[13]=g^t[5],
n[14]=w^t[6],n[15]=x^t[7]),n[0]=h^S,n[1]=d^E,n[2]=l^A,n[3]=p^O,n[4]=u^y,n[5]=f^g,n[6]=m^w,n[7]=b^x}var Ht=new Int32Array(
24),ze=!1;function bt(r,e,t,n){let i=0,o=8;for(;i+4<=t;i+=4,o++){let s=e+i;n[o]=r[s]|r[s+1]<<8|r[s+2]<<16|r[s+3]<<24}if(i<
t){let s=0;for(let a=0;i<t;i++,a+=8)s|=r[e+i]<<a;n[o++]=s}for(;o<24;o++)n[o]=0}function Dt(r,e,t){let n=v.CHUNK_START,i=Vt,
o=0;if(ge&&e>64&&!(r.byteOffset&3)){let c=new Int32Array(r.buffer,r.byteOffset,e>>>2);for(;e-o>64;o+=64,n=0,i=t)$(c,o>>>
2,i,t,0,0,64,n,!1)}else for(;e-o>64;o+=64,n=0,i=t)bt(r,o,64,t),$(t,8,i,t,0,0,64,n,!1);let s=e-o;bt(r,o,s,t),$(t,8,i,t,0,
0,s,n|v.CHUNK_END|v.ROOT,!1);let a=new Uint8Array(32);for(let c=0;c<8;c++){let h=t[c],d=c*4;a[d]=h,a[d+1]=h>>>8,a[d+2]=h>>>
16,a[d+3]=h>>>24}return a}function Gt(r,e){let t=!ze,n=t?Ht:new Int32Array(24);t&&(ze=!0);try{return Dt(r,e,n)}finally{for(let i=0;i<
24;i++)n[i]=0;t&&(ze=!1)}}var Xe=class r extends xe{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:We({},e,"opts",$t);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let i=n?.key,o=n?.context,s=o!==void 0;if(i!==void 0){if(s)throw new Error('cann\
ot use both "key" and "context"');R(i,32,"key");let a=Ke(i);this.IV=W(a),j(this.IV),this.flags=t|v.KEYED_HASH}else if(s){
R(o,void 0,"context");let a=o,c=new r({dkLen:32},v.DERIVE_KEY_CONTEXT).update(a).digest();this.IV=W(c),j(this.IV),this.flags=
t|v.DERIVE_KEY_MATERIAL}else this.IV=U,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
ht(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let i=this.flags;this.chunkPos||(i|=v.CHUNK_START),(this.
chunkPos===15||n)&&(i|=v.CHUNK_END),n||(this.pos=this.blockLen);let o=this.chunksDone;if($(e,t,this.state,this.state,Fe(
o),Ge(o),this.pos,i,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:s,stack:a,buffer32:c}=this,h=this.state,d;for(let p=this.
chunksDone+1;n||!(p&1);p=Math.floor(p/2)){let u=a.pop();if(!u)break;c.set(u,0),c.set(h,8),h.set(s),$(c,0,h,h,0,0,64,this.
flags|v.PARENT,!1),d&&I(d),d=u}this.chunksDone++,this.chunkPos=0,a.push(h);let l=d||new Int32Array(8);l.set(s),this.state=
l}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:i,state:o,chunkPos:s,
posOut:a,chunkOut:c,stack:h,chunksDone:d}=this;return e.state.set(o),e.stack=h.map(l=>Int32Array.from(l)),n===U?(e.IV!==
U&&I(e.IV),e.IV=U):e.IV===U?e.IV=n.slice():e.IV.set(n),e.flags=i,e.chunkPos=s,e.chunksDone=d,e.posOut=a,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&I(e.bufferOut32),e}destroy(){this.destroyed=!0,I(this.
state,this.buffer32,this.bufferOut32),this.IV!==U&&I(this.IV),I(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:i,bufferOut32:o}=this,s=this.chunkOut++,a=Fe(s),c=Ge(s);q(i),$(i,0,e,o,a,c,t,n,!0),q(i),q(o),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|v.ROOT;this.stack.length?(e|=v.PARENT,
q(this.buffer32),this.compress(this.buffer32,0,!0),q(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:v.CHUNK_START)|v.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){B(this,!1),R(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let i=0,o=e.length;i<o;){this.posOut>=t&&this.b2CompressOut();let s=Math.min(t-this.posOut,o-i);if(this.
posOut===0&&s===t)e.set(n,i);else for(let a=0;a<s;a++)e[i+a]=n[this.posOut+a];this.posOut+=s,i+=s}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(be(
e,"bytes")))}digestInto(e){if(ye(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return B(this),ft(this)}},
yt=qe(pt(r=>new Xe(r)),1024,Gt,!0);function ke(r){let e=new Uint8Array(r.reduce((n,i)=>n+i.length,0)),t=0;for(let n of r)e.set(n,t),t+=n.length;return e}function N(r,e){
return r===e||r.length===e.length&&r.every((t,n)=>t===e[n])}function Se(r){return new TextDecoder("utf-8",{ignoreBOM:!0}).
decode(r)}var L=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){return this.#e===this.source.length}take(e){
if(e>this.source.length-this.#e)throw new k("damaged","a message ends too soon");return this.source.subarray(this.#e,this.#e+=
e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<
128)return e}throw new k("damaged","a number is too long")}number(){return Number(this.big())}bytes(){return this.take(this.
number())}text(){return Se(this.bytes())}option(e){return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>
0;n--)t.push(e());return t}variant(...e){let t=e[this.number()];if(!t)throw new k("damaged","a message is of an unknown \
kind");return t()}},Ee=class{#e=[];number(e){let t=BigInt(e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.
push(Number(t)),this}raw(e){for(let t of e)this.#e.push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){
return Uint8Array.from(this.#e)}};var Je=new TextEncoder().encode(`vnet-tree-1
`),Ft=4<<20,Yt=64,Kt=16,Wt=255,[qt,zt,Xt,Jt]=[0,1,2,3],gt=1e4;function Qt(r){return!/^\.{0,2}$|[/\\\0]/.test(r)&&new TextEncoder().
encode(r).length<=Wt}async function wt(r,e,t){if(!/^[0-9a-f]{64}$/.test(r))throw new k("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new k("damaged",`${r} is not the hash of an object`),i=0,o=0,s=async l=>{let p=await t(l);if(++i>
gt||(o+=p.length)>e)throw new k("tooLarge",`the object has more than ${e} bytes or ${gt} parts`);if(we(yt(p))!==l)throw new k(
"damaged",`blob ${l} does not match its hash`);return p},a=async l=>{let p=await s(l);if(!N(p.subarray(0,Je.length),Je))
throw n();let u=new L(p.subarray(Je.length));return[u.number(),u]},c=async(l,p,u=0)=>{let[f,m]=await a(l),b=()=>we(m.take(
32));if(f===p){let E=m.list(()=>({name:m.text(),size:m.number(),address:b()}));if(E.length>Yt||!E.every(({name:A})=>Qt(A)))
throw n();return E}if(f!==Xt||u===Kt)throw n();let S=[];for(let E of Array.from({length:16},()=>m.option(b)))E&&(S=S.concat(
await c(E,p,u+1)));return S},h=async({size:l,address:p})=>{if(l<=Ft)return s(p);let[u,f]=await a(p),m=[];if(u!==Jt)throw n();
for(let b of f.list(()=>({address:we(f.take(32)),size:f.number()})))m.push(await s(b.address));return ke(m)},d=new Map;for(let l of await c(
r,qt))for(let p of await c(l.address,zt)){let u=`${l.name}/${p.name}`,f=await h(p);if(d.has(u)||f.length!==p.size)throw n();
d.set(u,f)}return d}var Zt=/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g,en=/^-?\d{16,39}$/;function xt(){return crypto.getRandomValues(new Uint32Array(
4)).join("_")+":"}function H(r){if(!/\d{16}/.test(r))return JSON.parse(r);let e=xt(),t=r.replace(Zt,n=>en.test(n)&&!Number.
isSafeInteger(Number(n))?`"${e}${n}"`:n);return JSON.parse(t,(n,i)=>typeof i=="string"&&i.startsWith(e)?BigInt(i.slice(e.
length)):i)}function Ae(r){let e,t=JSON.stringify(r,(n,i)=>typeof i=="bigint"?`${e??=xt()}${i}`:i);return e===void 0?t:t.
replace(new RegExp(`"${e}(-?\\d+)"`,"g"),"$1")}var D=15e3,tn=250,z=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(i,o)=>i==="replica"?BigInt(o):o)}async logout(e,t){await this.#e("v1\
/logout",t,e)}async listRooms(e){return H(new TextDecoder().decode(await this.#e("v1/rooms",D,e)))}async local(e,t){return new TextDecoder().
decode(await this.#e(`v1/local/${e}`,D,t))}blob(e,t,n){return this.#e(`v1/blobs/${e}?${new URLSearchParams({namespace:t,
world:n}).toString()}`,4*D)}async#e(e,t,n){let i=(await this.token()).trim();if(!/^[!-~]*$/.test(i))throw new k("refused",
"a token is one line of ASCII");let o={"content-type":"application/json",authorization:`Bearer ${i}`},s=n&&{method:"POST",
body:Ae(n),keepalive:!0},a,c;try{a=await fetch(new URL(e,this.url),{...s,headers:o,signal:AbortSignal.timeout(t)}),c=new Uint8Array(
await a.arrayBuffer())}catch{throw new k("unavailable",`the Rendezvous at ${this.url.href} does not answer, or its certi\
ficate is not trusted`)}if(a.ok)return c;let h=a.status>=500?"unavailable":a.status===404?"notFound":"refused",d=new TextDecoder().
decode(c)||`${this.url.href} answers ${a.status}`;throw new k(h,d,Number(a.headers.get("retry-after"))*1e3||void 0)}};async function Oe(r){
for(let e=performance.now()+D;;)try{return await r(D)}catch(t){if(!(t instanceof k)||t.code!=="unavailable"||performance.
now()>e)throw t;let n=t.retryAfterMs?Math.min(t.retryAfterMs*(1+Math.random()/2),D):tn;await new Promise(i=>setTimeout(i,
n))}}function G(r,e){return typeof document>"u"?()=>{}:(addEventListener(r,e),()=>removeEventListener(r,e))}var nn=1e3;async function*Et(r){let e=await r(),t,n,o=[G("pagehide",()=>{t=new Promise(s=>n=s),e.end("abandoned")}),G("p\
ageshow",()=>n?.())];try{for(;;){yield e;let s=await e.ending;if(e.isDismissed||s==="removed"&&!e.wasCutOff)return;for(let a=e;e===
a;)await t,e=await r(a).catch(async c=>{if(!(c instanceof k)||c.code!=="unavailable")throw c;return await new Promise(h=>setTimeout(
h,nn)),a})}}finally{for(let s of o)s();e.abandon()}}var rn=64*1024,on=255,sn=["usual","uneven","clear"],Qe="\uDFFF";function C(r,e){return r.reduce((t,n,i)=>t||n-(e[i]??0),
0)}function kt(r){let e=new L(r),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.
bytes()));return t}function Me(r,e){if(!r.every(i=>i instanceof Uint8Array||i.start+i.length<=e.length)||r.reduce((i,o)=>i+
o.length,0)>rn)return;let n=i=>i instanceof Uint8Array?i:e.subarray(i.start,i.start+i.length);return ke(r.map(n))}function St(r,e){
let{seen:t,subscription:n,events:i,operations:o}=e;r.number(e.configuration).number(e.sent).number(sn.indexOf(e.paths)),
r.number(t!==void 0),t&&r.number(t.cycle).raw(t.digest),r.number(n!==void 0),n!==void 0&&r.number(n),r.bytes(new TextEncoder().
encode(e.user)).number(e.session),r.number(e.since).number(e.earlier).number(i.length);for(let s of i)r.number(s.cycle).
number(s.end).number(s.settled).number(s.leaving);r.number(e.first).number(o.length);for(let s of o)r.bytes(s);return r}
function At(r){let e=()=>r.number(),t=()=>({cycle:e(),digest:r.take(16)}),n=()=>[e(),e(),r.byte()],i=()=>({voters:e(),quorum:r.
byte()}),o=()=>[e(),r.variant(()=>r.text(),()=>{})],s=()=>({next:e(),settled:e(),failures:new Map(r.list(o))}),a=()=>Array.
from({length:8},()=>(r.byte()*256+r.byte()).toString(16)).join(":"),c=()=>{let l=r.big(),u=`${r.variant(()=>r.take(4).join(
"."),()=>`[${a()}]`)}:${e()}`;return r.text(),{replica:l,address:u,public:r.list(()=>r.text())}},h=()=>{let l=r.bytes();
return l[0]===on?Qe+Se(l.subarray(1)):Se(l)},d=()=>({entity:h(),neighborView:r.option(()=>({version:[e(),e()],patch:kt(r.
bytes())}))});return r.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:r.variant(()=>"partial",()=>"\
nonVoter",i),confirmed:t(),base:r.option(e),view:kt(r.bytes()),receipt:r.variant(s,()=>"forgotten"),held:e(),echo:r.option(
()=>({sent:e(),arrived:e()})),isGateway:r.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:r.
list(c)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:i()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:r.
list(d),gone:r.list(h)}),()=>({kind:"messages",oldest:e(),hasDropped:r.byte()===1,first:e(),bodies:r.list(()=>r.bytes())}),
()=>({kind:"messagesComing",end:e()}),()=>({kind:"unseated",cycle:e()}),()=>({kind:"slowdown",percent:e()}))}var ve=class{constructor(e,t){this.cycle=e;this.isRoom=t;this.toleratedLateness=t?Math.floor(e/4):e}cycle;isRoom;#e=[];isOutdated=!1;toleratedLateness;sample(e,t,n){
let i=n-t,o=n-e,s=2*this.cycle;this.isOutdated&&(this.#e=[]),this.isOutdated=!1,this.#e.some(c=>o-s>c.arrival||i<c.floor-
s)&&(this.#e=[]);let a=this.#e.find(c=>c.sent===t);a?a.arrival=Math.min(a.arrival,i):this.#e.push({sent:t,arrival:i,floor:o}),
this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(i=>i.arrival),t=e.slice(this.isRoom?-7:0).sort((i,o)=>i-
o),n=t[t.length-1>>1];return n===void 0?void 0:Math.max(Math.min(...e),n-this.toleratedLateness)}};var F=4096,an=128;function et(r){return H(new TextDecoder().decode(r))}function Ze(r,e){return r!==void 0&&r.applied===e.
applied&&N(r.state,e.state)}var Te=class{queue=[];#e;#t=[];#n=new Map;#i=new Set;#r=new Set;pop(){let[e]=this.#r;if(e===
void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#r.delete(e);let t=this.#n.get(e),n=e.
startsWith(Qe)&&e.slice(1);if(!t)return this.#i.delete(e),n?{kind:"roomLeft",room:n}:{kind:"left",user:e};this.#i.add(e);
let[i,o]=[t.version[1],t.view];return n?{kind:"neighborRoom",room:n,cycle:i,view:et(o)}:{kind:"neighbor",user:e,cycle:i,
state:o}}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#i.has(t)?this.#r.add(
t):this.#r.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),i=this.#n.get(t);n&&(!i||C(i.version,n.version)<0)&&
(this.#n.set(t,n),this.#r.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#o(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!Ze(this.#e,e))&&this.#s({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let i=this.#t.at(-1),o=!i||e.cycle>i.cycle||e.cycle===i.cycle&&i.partial&&
!t,s=(o||n&&!t)&&this.#o(e);!o&&!s||((s||!Ze(i??this.#e,e))&&this.#s({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:a})=>a<
e.cycle&&e.cycle-a<an),this.#t.push({...e,partial:t}))}#o(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!Ze(n,e));return t&&(this.#t=[],this.#s({kind:"replaced"})),t}#s(e){let t=this.queue.length>=
F?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var Re=class{#e=0;#t=0;#n=0;#i;take(e,{oldest:t,hasDropped:n,first:i,bodies:o},{queue:s}){if(this.#i=e,!(s.length>=F)&&(this.#e<
t&&(this.#e=t,n&&s.push({kind:"messagesLost"})),!(this.#e<i)))for(let a of o.slice(this.#e-i))s.push({kind:"message",message:H(
new TextDecoder().decode(a))}),this.#e++}expect(e,t){e>this.#t&&([this.#t,this.#n]=[e,t])}isWaiting(e){return this.#e<this.#t&&
e<this.#n}pollAck(){let e=this.#i;return this.#i=void 0,[e,this.#e]}};var Ie=class{#e=100;#t=0;#n=0;#i=0;set(e,t){this.#i=e-this.read(e),this.#e=Math.min(Math.max(t,100),800),this.#t=e,this.#n=
e+1e7}percentAt(e){return e<this.#n?this.#e:100}read(e){let t=Math.max(Math.min(e,this.#n)-this.#t,0);return Math.max(e-
this.#i-t+Math.floor(t*100/this.#e),0)}when(e){let t=e+this.#i;if(t<=this.#t)return t;let n=Math.ceil((t-this.#t)*this.#e/
100);return Math.min(this.#t+n,e+this.#n-this.read(this.#n))}};var _e=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(i=>i>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let i=this.voters.get(e);i===void 0||!n||(this.#t.some(o=>i<o&&o<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var cn=128,dn=256,Le=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:i})=>i<=e)?.
view;return n&&Me(t,n)}countUpdate(e,t,n){let{point:i,epoch:o,receipt:s,weight:a}=t;return this.isOpen(i.cycle)&&!this.#i(
i)&&(this.#e.length===cn&&this.#e.shift(),this.#e.push({point:i,view:n,receipt:s,shown:e,epoch:o,voters:0})),(typeof a==
"object"?this.countVotes(e,o,i,a):void 0)??this.#r(e,this.#i(t.confirmed))}countVotes(e,t,n,i){let o=this.#i(n);return!o||
C(o.epoch,t)>0?void 0:(o.voters=i.voters|(C(o.epoch,t)<0?0:o.voters),o.epoch=t,o.voters.toString(2).replaceAll("0","").length<
i.quorum?void 0:this.#r(e,o))}#i({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&N(n.digest,t))}#r(e,t){
if(!t)return;let{point:n,view:i}=t,o=this.#t.at(-1);this.confirmed=n,(!o||!N(o.view,i))&&this.#t.push({cycle:n.cycle,view:i}),
this.#t.length>dn&&this.#t.shift(),this.#e=this.#e.filter(a=>a.point.cycle>n.cycle);let s=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+s*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var hn=3,ln=24,un=64,Pe=class{progress=new Map;#e;#t=[];#n=0;#i=!1;request(e){return e===this.#e?this.#t.at(-1)?.serial??
0:void 0}handleUpdate(e,t,n){let i=this.progress.get(e);if((i?.cycle??-1)>=t)return!1;let o=i?i.steps+1:0;this.progress.
set(e,{cycle:t,steps:o,isGateway:n});let s=e!==this.#e;if(s){let a=this.#e===void 0?void 0:this.progress.get(this.#e),c=o>
(this.#i?ln:hn);if(a&&!(n&&!a.isGateway)&&!(a.cycle<t&&c))return!1;n&&i?.isGateway&&(this.#i=!0),this.#e=e,this.#t=[]}for(let a of this.
progress.values())a.steps=0;return s}take(e,t){if((this.request(e)??1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===
0?[]:this.#t.find(({serial:o})=>o===t.base)?.neighborSet;if(!n)return;let i=new Map(n);for(let o of t.gone)i.delete(o);for(let{
entity:o,neighborView:s}of t.changed){let a=s&&Me(s.patch,i.get(o)?.view??new Uint8Array);if(s&&!a)return;i.set(o,s&&a&&
{version:s.version,view:a})}this.#n=t.cycle;for(let o of this.progress.values())o.steps=0;return this.#t=this.#t.filter(
({serial:o})=>o>=t.base).slice(-un),this.#t.push({serial:t.serial,neighborSet:i}),i}};var fn=3,pn=8,mn=2,X=class{constructor(e,t,n,i,o){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=i;this.sendClock=
new ve(n,o),this.tally=new Le(n),this.lastBroadcast=e,this.#t=Math.max(Math.floor(2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new Pe;mailbox=new Re;streak=new _e;clock=new Ie;slowdownPercent=100;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;#n=.25+.75*Math.random();get keepalive(){let e=Math.min(Math.
max(20*this.cycle,1e6),3e8/this.slowdownPercent);return this.slowdownPercent===100?e:Math.floor(e*this.#n)}get isIdle(){
return this.#e>=this.#t+mn}cycleAt(e){return Math.floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,i){if(n&&(this.#e=0),e<
this.nextCycle&&this.nextCycle-e<=pn)return;let o=Math.min(Math.ceil(this.slowdownPercent/100),this.#t-this.#e);n||(this.#e+=
Math.max(o,1)),this.nextCycle=e+1;let s=this.recent.filter(d=>d.cycle<e),a=e-fn+1,c=s.at(-1);if(c&&!c.leaving)for(let d=Math.
max(c.cycle+1,a);d<e;d++)s.push({...c,cycle:d});let h=i||this.#e>this.#t;s.push({cycle:e,end:t.release(),settled:t.settled,
leaving:h}),this.recent=s.filter(d=>d.cycle>=a)}};var Ue=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,i)=>n+i.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let i=t+n.length;
if(e+i>8192||t>0&&i>900)break;t=i,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,i)=>this.settled+i);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var Ot=1024,Mt=1e5,tt=8,Ne=class{constructor(e,t,n,i,o,s=!1){this.user=t;this.session=n;this.isRoom=s;this.incarnation=new X(
e,i,o,0,s)}user;session;isRoom;notices=new Te;incarnation;ending;#e="playing";#t=!1;#n=new Ue;get isAccepting(){return this.#e===
"playing"&&Math.max(this.#n.operations.length,this.notices.queue.length)<F}get openOperations(){return this.#n.operations.
length}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,sendBy:i,isIdle:o,clock:s}=this.incarnation;if(this.#e==="ended")
return;if(o)return s.when(this.#r?0:i);let a=Math.max(t-Number(this.#i),0)*n;return s.when(Math.min(Math.max(a-(e.offset??
-1/0),0),i))}get expectsConfirmation(){return!this.incarnation.isIdle||this.incarnation.unconfirmed>1}get#i(){return!this.
isRoom&&this.#n.hasUnreleased}get#r(){return this.#n.operations.length>0||this.#e==="leaving"}submit(e){if(this.#e!=="pl\
aying")throw new k("ended","the session has ended");if(e.length>Ot)throw new k("tooLarge",`an operation has at most ${Ot}\
 bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new k("full",`${F} operations or notices are waiting: \
read notices, then try again`);return this.incarnation.earlier+this.#n.settled+this.#n.operations.push(e)-1}leave(){this.#e===
"playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e="ended",this.ending=e;let{settled:t,released:n,
operations:i}=this.#n;i.splice(0).forEach((o,s)=>{this.#a(t+s,{kind:s<n?"unknown":"notApplied"})}),this.notices.queue.push(
{kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==t.roster.generation||e.configuration<=
t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(i=>i.replica===n)||(t.held.delete(n),t.subscriber.
progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,i){let{since:o,earlier:s}=this.incarnation,a=this.
incarnation.roster.generation,c=this.#n;if(t.generation<=a||this.#e==="ended")return;let h=i.generation===a?i.session:null,
d=i.generation>a||i.generation===a&&(o??1/0)<=i.forgotten;if(!h&&d&&c.settled+c.released>0)return this.end("forgotten");
let{next:l,refused:p,unknown:u}=h??{next:0,refused:[],unknown:[]},f=new Map(u.map(b=>[b,void 0]));for(let b of p)f.set(b,
"the world refused it, and the reason was lost with the group");this.#h(l,f);let m=s+c.settled;this.notices.rollBack(t.generation,
Math.min(s+l,m),m),c.settled=0,c.released=0,this.incarnation=new X(e,t,n,m,this.isRoom)}handleAnswer(e,t,n){let{clock:i,
sendClock:o,roster:s,slowdownPercent:a}=this.incarnation;this.#e==="ended"||!s.members.some(c=>c.replica===t)||(n.kind===
"slowdown"?i.set(e,n.percent):this.#o(i.read(e),t,n),this.incarnation.slowdownPercent=i.percentAt(e),o.isOutdated||=this.
incarnation.slowdownPercent!==a)}#o(e,t,n){let{roster:i,tally:o,subscriber:s,mailbox:a,keepalive:c}=this.incarnation;if(n.
kind==="roster")this.handleRoster(n.roster);else if(n.kind==="votes")this.#c(o.countVotes(e,n.epoch,n.point,n.votes));else if(n.
kind==="messages")a.take(t,n,this.notices);else if(n.kind==="messagesComing")a.expect(n.end,e+c);else if(n.kind==="unsea\
ted"){if(n.cycle<(this.incarnation.since??1/0)||o.isOpen(n.cycle))return;this.#t||=this.#e==="playing",this.leave()}else if(n.
kind==="neighborDelta"){let h=s.take(t,n);if(!h)return;this.notices.show(h),++this.incarnation.unacknowledged>=tt&&this.
incarnation.isIdle&&(this.incarnation.sendBy=e)}else n.generation===i.generation&&this.#d(e,t,n)}pollMessageAck(){let[e,
t]=this.incarnation.mailbox.pollAck(),n=this.incarnation.roster.members.find(({replica:i})=>i===e);return n&&[n,t]}handleTimeout(e){
if(e<(this.timeout??1/0))return[];let t=this.incarnation,n=t.clock.read(e),i=this.incarnation.sendClock.offset,o=this.#e===
"leaving"&&this.#n.operations.length===0&&!t.mailbox.isWaiting(n);if(i===void 0)t.sendBy=n+Mt;else if(t.isIdle&&!this.#r)
t.recent=[],t.sendBy=n+Math.max(3*Mt,2*t.cycle);else{let a=t.cycleAt(Math.max(n+i,0)+t.cycle-t.sendClock.toleratedLateness),
c=a+1===t.nextCycle&&this.#i;t.addEvent(c?t.nextCycle:a,this.#n,this.#r,o),t.sendBy=n+2*t.cycle}let s=this.#s(n);return o&&
this.end(this.#t?"removed":"left"),s}#s(e){let{incarnation:t}=this,{streak:n,tally:i,subscriber:o,roster:s,lastBroadcast:a}=t;
n.send(e),t.unconfirmed++,t.unacknowledged=0;let c=i.wantsDetours?"uneven":n.isClear?"clear":"usual",h=c!=="clear"||t.isIdle||
e<a||e>=a+t.keepalive;h&&(t.lastBroadcast=e);let d=({replica:l})=>h||n.voters.has(l)||o.request(l)!==void 0;return s.members.
filter(d).map(l=>[l,{configuration:s.configuration,sent:e,paths:c,seen:i.confirmed,subscription:o.request(l.replica),user:this.
user,session:this.session,since:t.since??0,earlier:t.earlier,events:t.recent,...this.#n.releasedFrom(t.held.get(l.replica)??
0)}])}#d(e,t,n){let i=this.incarnation,{echo:o,receipt:s,point:a,epoch:c}=n;i.held.set(t,n.held),o&&i.sendClock.sample(e,
o.sent,o.arrived),o&&i.since===void 0&&(i.since=i.cycleAt(o.arrived)+1,i.nextCycle=i.cycleAt(o.arrived+Math.max(e-o.sent,
0))+1,i.sendBy=e+2*i.cycle);let h=C(c,i.epoch);h>0&&i.streak.restart(),h>=0&&i.streak.handleUpdate(t,n),i.subscriber.handleUpdate(
t,n.confirmed.cycle,n.isGateway)&&i.isIdle&&(i.sendBy=e,i.unacknowledged=tt);let d=i.tally.viewOf(n);if(d){if(this.#c(i.
tally.countUpdate(e,n,d)),this.#e!=="ended"&&h>=0&&i.tally.isOpen(a.cycle)&&s!=="forgotten"){let l={cycle:a.cycle,state:d,
applied:i.earlier+s.next};this.notices.showTentative(l,n.weight==="partial",h>0)}h>0&&(i.epoch=c)}}#c(e){if(!e)return;let{
point:t,view:n,receipt:i}=e;if(i==="forgotten")return this.end("forgotten");let o=this.incarnation;o.unconfirmed>0&&o.isIdle&&
o.unacknowledged<tt&&(o.sendBy=o.lastBroadcast+o.keepalive),o.unconfirmed=0,this.notices.confirm({cycle:t.cycle,state:n,
applied:this.incarnation.earlier+i.next}),this.#h(i.settled,i.failures)}#h(e,t){for(let n of this.#n.settle(e)){let i=t.
get(n);i!==void 0?this.#a(n,{kind:"refused",reason:i}):this.#a(n,{kind:t.has(n)?"unknown":"applied"})}}#a(e,t){this.notices.
queue.push({kind:"settled",operation:this.incarnation.earlier+e,outcome:t})}};var vt=1e3,nt=2e3,Tt=1e4;function J(){return Math.floor(performance.now()*1e3)}var Ce=class{room;key;perceptionRange;#e;#t;#n;#i;#r=new Set;#o=!1;#s=[];latencyMs;#d=-1/0;#c=!1;isDismissed=!1;#h;constructor(e,t,n,i,o){
this.room=i.room??"",this.key=i.key,this.perceptionRange=i.perceptionRange,this.#e=new Ne(J(),n.user,BigInt(n.session),i.
roster,i.cycleMicros,this.room!==""),this.#t=t,this.#n=this.#l(e,n,o),this.drive()}get cycleMs(){return this.#e.incarnation.
cycle/1e3}get slowdown(){return this.#e.incarnation.slowdownPercent/100}get isAccepting(){return this.#e.isAccepting}get replicas(){
let{keepalive:e,roster:t}=this.#e.incarnation,n=(e/1e3+4*this.cycleMs)*this.slowdown+vt,i=o=>({address:o.address,isAnswering:!this.#a()&&
this.#t.silenceOf(o)<n});return t.members.map(i)}get connection(){if(this.#a())return"ended";let{replicas:e}=this;return 2*
e.filter(n=>n.isAnswering).length>e.length?"connected":this.#c?"reconnecting":"connecting"}get wasCutOff(){return performance.
now()-this.#d<Tt}submit(e){let t=this.#e.submit(new TextEncoder().encode(Ae(e)));return this.#s.push(performance.now()),
queueMicrotask(()=>this.drive()),t}async next(){for(;;){let e=this.#e.notices.pop();if(e&&"state"in e)return{...e,state:et(
e.state)};if(e||this.#a())return e;await new Promise(t=>this.#r.add(t))}}async*[Symbol.asyncIterator](){for(let e=await this.
next();e;e=await this.next())yield e}logout(){return this.#o=this.isDismissed=!0,this.#e.leave(),this.drive(),this.#n}abandon(){
this.isDismissed=!0,this.end("abandoned")}end(e){this.#e.end(e),this.drive()}get ending(){return this.#n.then(()=>this.#e.
ending)}get members(){return this.#a()?[]:this.#e.incarnation.roster.members}handleAnswer(e,t){this.#e.handleAnswer(J(),
e,t)}#a(){return this.#e.timeout===void 0}drive(){for(let[i,o]of this.#e.handleTimeout(J()))this.#t.submit(this,i,o);let e=this.#e.
pollMessageAck();e&&this.#t.acknowledge(this,e[0],this.#e.session,e[1]);let t=this.#e.timeout,n=this.#s.splice(0,this.#s.
length-this.#e.openOperations)[0];n!==void 0&&(this.latencyMs=performance.now()-n),this.#c||=this.connection==="connecte\
d",this.#t.follow(this,this.cycleMs*this.slowdown),clearTimeout(this.#i),t===void 0?this.#h?.():this.#i=setTimeout(()=>this.
drive(),Math.ceil((t-J())/1e3));for(let i of this.#r)i();this.#r.clear()}async#l(e,t,n){let i=this.#e,o=i.incarnation.tally.
confirmed,s=0,a=!1,c=()=>this.#t.retry(),h=[G("online",c),G("visibilitychange",()=>document.hidden||c())];for(;!this.#a();){
let d=Date.now(),l=Math.max(vt,2*this.cycleMs*this.slowdown);if(await new Promise(p=>{let u=setTimeout(p,l);this.#h=()=>p(
clearTimeout(u))}),s=i.incarnation.tally.confirmed===o&&i.expectsConfirmation?s+l:0,o=i.incarnation.tally.confirmed,(s>3*
l||Date.now()-d>Tt)&&(this.#d=performance.now()),s>=n&&i.end("abandoned"),s>0&&!this.#a()){let p=performance.now();try{let u=t.
room&&{...t.room,generation:i.incarnation.roster.generation},{roster:f,cycleMicros:m,origin:b,key:S}=await e.login({...t,
room:u},nt);f.generation>i.incarnation.roster.generation&&(this.key=S),i.followGeneration(J(),f,m,b),i.handleRoster(f),a&&
c(),a=!1}catch(u){a=!0,u instanceof k&&u.code==="notFound"&&(this.isDismissed||=!this.wasCutOff,i.end(t.room?"removed":"\
abandoned"))}s+=Math.min(performance.now()-p,nt)}this.drive()}for(let d of h)d();t.room&&!this.#o||await e.logout(t,nt).
catch(()=>{})}};var Be=class{#e={count:0,last:-1/0};timeout(e){return e&&this.#e.count<=12?3200:1e4}permits(e,t,n){let i=Math.min(500*2**
(e.count-1),1e4);if(t?n<this.#e.last+this.timeout(!0):n<e.last+i)return!1;for(let o of t?[e,this.#e]:[e])o.count++,o.last=
n;return!0}reset(e){for(let t of[...e,this.#e])Object.assign(t,{count:0,last:-1/0})}};var je=class{#e=0;#t=-1/0;#n=0;#i=0;#r=1/0;admits(e){return this.#n=e,e>=this.#t&&e<this.#t+this.#e?!1:(this.#t=e,!0)}handleEcho(e,t){
let n=Math.max(this.#n-e,0);this.#r=Math.min(this.#r,n),n>this.#r+Math.max(t,this.#e)+2e5?(e>this.#i||this.#n<this.#i)&&
(this.#e=Math.min(3*Math.max(this.#e,t),4e5),this.#i=this.#n):this.#e=Math.max(this.#e-1e4,0)}};var bn=0,yn=1,gn=4,wn=1500,xn=32*1024,En=5,kn=1024,Ve=class{constructor(e){this.scheme=e}scheme;#e=new Map;#t=new Set;#n=new Set;#i=new Be;#r;#o=!1;get isUnused(){
return this.#t.size===0}claim(e,t){return!(this.#t.size+1<=t/En&&this.#n.size<kn)||this.#n.has(e)?!1:(this.#n.add(e),!0)}follow(e,t){
e.members.length>0?this.#t.add(e):this.#t.delete(e);let n=[...this.#t].flatMap(a=>a.members),[i,o]=[performance.now(),wn+
3*t];for(let[a,c]of this.#e){let h=n.some(d=>d.address===a);h||this.#e.delete(a),c.connection&&(!h||Sn(c.connection,i,o))&&
(this.#c(c),this.#o||=h&&i-(this.#r??i)>=o)}for(let a of n){let c={member:a,connection:void 0,attempts:{count:0,last:-1/0},
choice:0},h=this.#e.get(a.address)??c;n.some(({replica:d})=>d===h.member.replica)||Object.assign(h,{member:a,attempts:c.
attempts}),this.#e.set(a.address,h)}let s=[...this.#e.values()].filter(a=>!a.connection);for(let a of s.sort((c,h)=>c.attempts.
count-h.attempts.count))this.#i.permits(a.attempts,this.#o,i)&&this.#h(a,i)}retry(){if(this.#o)for(let e of this.#e.values())
e.connection?.socket.readyState!==WebSocket.OPEN&&this.#c(e);this.#o=!1,this.#i.reset([...this.#e.values()].map(e=>e.attempts)),
this.#d()}silenceOf({address:e,replica:t}){let n=this.#e.get(e)?.connection,i=n?.socket.readyState===WebSocket.OPEN?n.answered.
get(t):void 0;return performance.now()-(i??-1/0)}submit(e,t,n){let i=this.#e.get(t.address)?.connection;if(!i||i.socket.
readyState!==i.socket.OPEN)return;i.asked??=performance.now();let o=i.uplinks.get(e)??new je;i.uplinks.set(e,o),o.admits(
n.sent)&&this.#s(e,t,bn,s=>St(s,n))}acknowledge(e,t,n,i){this.#s(e,t,gn,o=>o.number(n).number(i))}#s({key:e},t,n,i){let o=this.#e.
get(t.address)?.connection?.socket;o&&o.readyState===o.OPEN&&o.bufferedAmount<xn&&o.send(i(new Ee().number(n).number(t.replica).
raw(Uint8Array.from(e))).finish())}#d(){for(let e of[...this.#t])e.drive()}#c(e){if(!e.connection)return;let{socket:t,answered:n}=e.
connection;t.onmessage=t.onopen=t.onclose=null,t.close(),e.choice+=+(n.size===0),e.connection=void 0}#h(e,t){let{member:n}=e,
i=n.public[e.choice%n.public.length]??n.address,o=new WebSocket(`${this.scheme}://${i}/v1/play?wire=2`),s=t+this.#i.timeout(
this.#o),a={socket:o,deadline:s,asked:void 0,answered:new Map,uplinks:new WeakMap};e.connection=a,o.binaryType="arraybuf\
fer",o.onclose=()=>this.#d(),o.onopen=()=>{this.#r=performance.now(),this.#o?this.retry():this.#d()},o.onmessage=({data:c})=>{
this.#r=performance.now(),e.attempts.count=0,a.asked=void 0,this.#a(a,new L(new Uint8Array(c))),this.#o&&this.retry()}}#a(e,t){
let n=new Set;try{for(;!t.isAtEnd&&t.number()===yn;){let[i,o]=[t.big(),At(t)],s=[...this.#t].find(({members:a})=>a.some(
({replica:c})=>c===i));s&&(o.kind==="update"&&o.echo&&e.uplinks.get(s)?.handleEcho(o.echo.sent,s.cycleMs*1e3),e.answered.
set(i,performance.now()),s.handleAnswer(i,o),n.add(s))}}catch{e.socket.close()}for(let i of n)i.drive()}};function Sn({socket:r,
deadline:e,asked:t},n,i){return r.readyState===r.CONNECTING?n>e:r.readyState!==r.OPEN||n-(t??n)>i}function An(r){try{return new URL(r)}catch{return}}var Q=class{#e;#t=new Map;#n;constructor(e,t={}){let{token:n,namespace:i,
world:o,patienceMs:s=6e4}=t,a=An(e);if(a?.protocol!=="http:"&&a?.protocol!=="https:")throw new k("refused",`${String(e)}\
 is not a URL such as http://127.0.0.1:7300`);let c=n??a.hash.slice(1);if(a.hash="",/(\/|\.html?)$/.test(a.pathname)||(a.
pathname+="/"),a.protocol==="http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(a.hostname))throw new k("refused",`${a.
href} would show the token to the network: use https`);this.#e=new z(a,typeof c=="string"?()=>c:c),this.#n={namespace:i??
a.searchParams.get("namespace")??"default",world:o??a.searchParams.get("world")??"",patienceMs:s}}async login(e){return await this.#i(
e,void 0)}join(e,t,n={}){return this.#i(e,{...n,room:t})}sessions(e,t,n={}){return Et(async i=>{if(!t||!i)return this.#i(
e,t?{...n,room:t}:void 0);try{return await this.#i(e,{...n,room:i.room,mode:"join"})}catch(o){if(o instanceof k&&o.code===
"unavailable")throw o;return this.#i(e,{...n,room:t})}})}askLocal(e,t){return this.#e.local(e,{namespace:this.#n.namespace,
node:t})}listRooms(e="",t={}){let{namespace:n,world:i}=this.#n;return Oe(()=>this.#e.listRooms({namespace:n,world:i,kind:e,
filter:t}))}async#i(e,t){if(typeof WebSocket>"u")throw new k("refused","there is no WebSocket here: use Node.js 22, or 2\
0 with --experimental-websocket");let{namespace:n,world:i,patienceMs:o}=this.#n,s={namespace:n,world:i,user:e,room:t,session:crypto.
getRandomValues(new BigUint64Array(1)).join()},a=await Oe(d=>this.#e.login(s,d));if(t&&!a.room)throw new k("refused","th\
e Rendezvous is of a version that has no rooms");let c=a.token?new z(this.#e.url,()=>a.token):this.#e,h={...s,user:a.user??
e,world:a.world,room:t&&{...t,room:a.room??""}};return new Ce(c,this.#r(e,a),h,a,o)}#r(e,{room:t,cycleMicros:n}){let i=s=>s.
claim(t??"",n/1e3);for(let[s,a]of this.#t)if(s.isUnused)this.#t.delete(s);else if(a===e&&i(s))return s;let o=new Ve(this.#e.
url.protocol==="https:"?"wss":"ws");return i(o),this.#t.set(o,e),o}fetchObject(e,t=64<<20){let{namespace:n,world:i}=this.#n;
return wt(e,t,o=>Oe(()=>this.#e.blob(o,n,i)))}};var On=100,Mn=1e3,vn=75,[it,rt]=["#4cc38a","#ff6b6b"],Tn={connecting:"Connecting\u2026",connected:"Connected",reconnecting:"\
Connection lost. Reconnecting\u2026",ended:"Not connected"};function T(r,e,t=""){let n=document.createElement(r);return n.
style.cssText=e,n.textContent=t,n}var Z=class{session;element=T("section","position:fixed;left:12px;bottom:12px;z-index:\
1000;width:225px;padding:10px 12px;border-radius:8px;background:#14171fee;color:#e8ecf6;font:13px/1.5 system-ui,sans-ser\
if;text-align:left");#e=T("strong","");#t=T("div","display:grid;grid-template-columns:1fr 1fr;margin:4px 0");#n=T("div",
"");#i=T("div","display:flex;align-items:flex-end;height:24px;border-bottom:1px solid #555");#r=T("button","display:none\
;width:100%;margin-top:8px;padding:4px;font:inherit","Kill a node");#o=T("div","margin-top:4px;opacity:0.8");#s;#d;#c=new Map;#h;constructor(e){
this.#s=e,this.element.setAttribute("aria-label","Replicas"),this.element.append(this.#e,this.#t,this.#n,this.#i,this.#r,
this.#o),this.element.onpointerdown=t=>t.stopPropagation(),this.#r.onclick=()=>{this.#u()},document.body.append(this.element),
this.#d=[setInterval(()=>{this.#l()},Mn),setInterval(()=>this.#a(),On)],this.#a(),this.#l()}remove(){this.#d.forEach(e=>clearInterval(
e)),this.element.remove()}#a(){let{connection:e="ended",replicas:t=[],latencyMs:n,cycleMs:i=1,slowdown:o=1}=this.session??
{};this.#e.textContent=Tn[e]+(o>1?`, and ${o.toFixed(1)} times slower`:""),this.#e.style.color=e==="connected"?it:rt;let s=t.
map(({address:c,isAnswering:h})=>{let d=T("div","white-space:nowrap",`${this.#c.get(c)??c}${h?"":" is down"}`);return d.
prepend(T("span",`color:${h?it:rt}`,"\u25CF ")),d});this.#t.replaceChildren(...e==="connecting"?[]:s),this.#t.style.gridTemplateColumns=
this.#c.size>0?"1fr 1fr":"1fr",this.#n.textContent=n===void 0?"Play to see the latency":`Confirmed in ${Math.round(n)} m\
s`;let a=Math.min((n??0)/(6*i),1)*100;this.#i.append(T("div",`width:3px;height:${a}%;background:${e==="connected"?it:rt}`)),
this.#i.children.length>vn&&this.#i.firstChild?.remove(),this.#r.disabled=e!=="connected"}async#l(){try{let{nodes:e,page:t}=JSON.
parse(await this.#s.askLocal("status"));for(let{name:n,address:i}of e)this.#c.set(i,n);this.#r.style.display="block",t!==
(this.#h??=t)&&location.reload()}catch(e){(!(e instanceof k)||e.code!=="unavailable")&&clearInterval(this.#d[0])}}async#u(){
let e=this.session?.replicas.find(n=>n.isAnswering),t=this.#c.get(e?.address??"")??"";this.#r.blur();try{await this.#s.askLocal(
"kill",t),this.#o.textContent=`Killed ${t}. Keep playing.`}catch(n){this.#o.textContent=n instanceof Error?n.message:String(
n)}}};var Rn=80,In=4<<20,_n={ArrowLeft:{x:-1,y:0},ArrowRight:{x:1,y:0},ArrowUp:{x:0,y:-1},ArrowDown:{x:0,y:1}},_t=new URLSearchParams(
location.search),st=new Q(location.href);function M(r,e=document){let t=e.querySelector(r);if(!t)throw new Error(`the pa\
ge has no ${r}`);return t}function $e(r,e){for(let[t,n]of Object.entries(e))r.setAttribute(t,String(n))}function P(r,e,...t){
let n=document.createElementNS("http://www.w3.org/2000/svg",r);return $e(n,e),n.append(...t),n}function ot(r,e,t,n){let i=new Map(
[...r.children].map(o=>[o.dataset.key,o]));for(let[o,s]of e){let a=i.get(o)??r.appendChild(t(s,o));a.dataset.key=o,i.delete(
o),n(a,s,o)}for(let o of i.values())o.remove()}var Rt;function He(r,e=!1){M("#trouble").textContent=r instanceof Error?r.
message:String(r),clearTimeout(Rt),e||(Rt=setTimeout(()=>M("#trouble").textContent="",4e3))}async function Ln(r,e){let t=await st.
fetchObject(e,In),[,n]=[...t].find(([s])=>/\.(png|jpe?g|gif|webp)$/i.test(s))??[];if(!n)return;let i=URL.createObjectURL(
new Blob([n.slice()],{type:"image/png"})),o=P("image",{href:i,x:-8,y:-8,width:16,height:16});o.onload=o.onerror=()=>URL.
revokeObjectURL(i),M("rect",r).replaceWith(o)}var at=class{constructor(e,t){this.user=e;this.cycleMs=t;let n=M("#map");n.
onclick=({clientX:i,clientY:o})=>{let s=new DOMPoint(i,o).matrixTransform(n.getScreenCTM()?.inverse()),a=this.avatars.get(
e)??s;this.#t={x:Math.round(s.x-a.x),y:Math.round(s.y-a.y)}},onkeydown=({key:i,target:o})=>{o instanceof HTMLInputElement||
this.#e.add(i)},onkeyup=({key:i})=>{this.#e.delete(i)},onblur=()=>this.#e.clear(),this.#r("#say",i=>({op:"say",text:i("t\
ext")})),this.#r("#place",i=>({op:"place",object:i("object"),content:i("content").trim()})),setInterval(()=>this.#o(),t)}user;cycleMs;avatars=new Map;#e=new Set;#t={
x:0,y:0};session;draw(){let e=this.avatars.get(this.user),t=this.session?.perceptionRange??0;if(!e)return;let n=Math.min(
Math.max(t*1.25,60),400);$e(M("#map"),{viewBox:`${e.x-n} ${e.y-n} ${2*n} ${2*n}`}),$e(M("#ground"),{x:e.x-4*n,y:e.y-4*n,
width:8*n,height:8*n}),$e(M("#range"),{cx:e.x,cy:e.y,r:t}),M("#self").textContent=`At ${e.x}, ${e.y}. Waves: ${e.waves}`,
this.#n(),this.#i()}#n(){let e=(o,s)=>{let a=[P("circle",{r:4}),P("text",{y:s===this.user?18:11,class:"name"}),P("text",
{y:-7,class:"said"})];return P("g",{class:s===this.user?"own":""},...a)};ot(M("#people"),this.avatars,e,(o,{x:s,y:a,said:c},h)=>{
o.style.transform=`translate(${s}px, ${a}px)`,M(".name",o).textContent=h,M(".said",o).textContent=c});let t=M("#people .\
own");t.nextSibling&&t.parentElement?.append(t);let n=(o,s)=>{let a=document.createElement("li"),c=document.createElement(
"button");return c.textContent="Wave",c.onclick=()=>this.#s({op:"wave",to:s}),a.append(document.createElement("span"),c),
a},i=new Map([...this.avatars].filter(([o])=>o!==this.user));ot(M("#neighbors"),i,n,(o,{waves:s},a)=>{M("span",o).textContent=
`${a} (waves: ${s})`})}#i(){let e=[...this.avatars].flatMap(([i,{objects:o}])=>Object.entries(o??{}).map(([s,a])=>({owner:i,
object:s,...a}))),t=({owner:i,object:o,content:s})=>{let a=P("g",{},P("rect",{x:-4,y:-4,width:8,height:8}),P("text",{y:15}));
return a.onclick=c=>{c.stopPropagation(),this.#s({op:"use",owner:i,object:o})},Ln(a,s).catch(()=>{}),a},n=new Map(e.map(
i=>[JSON.stringify([i.owner,i.object,i.content]),i]));ot(M("#things"),n,t,(i,{x:o,y:s,object:a,uses:c})=>{i.style.transform=
`translate(${o}px, ${s}px)`,M("text",i).textContent=`${a} (uses: ${c})`})}#r(e,t){let n=M(e);n.onsubmit=i=>{i.preventDefault(),
this.#s(t(o=>M(`[name=${o}]`,n).value)),n.reset(),M("input",n).blur()}}#o(){let e=Math.ceil(Rn*this.cycleMs/1e3),t=[...this.#e].
flatMap(s=>_n[s]??[]);t.length>0&&(this.#t=t.reduce((s,{x:a,y:c})=>({x:s.x+a*e,y:s.y+c*e}),{x:0,y:0}));let n=Math.min(1,
e/Math.hypot(this.#t.x,this.#t.y)),i=Math.round(this.#t.x*n),o=Math.round(this.#t.y*n);this.#t={x:this.#t.x-i,y:this.#t.
y-o},(i!==0||o!==0)&&this.session?.connection==="connected"&&this.session.isAccepting&&this.#s({op:"move",dx:i,dy:o})}#s(e){
try{this.session?.submit(e)}catch(t){He(t)}}};async function Pn(r,e){r.session=e,r.avatars.clear();let t=-1,n=!1;for await(let i of e){
if((i.kind==="tentative"||i.kind==="confirmed")&&i.cycle>=t){if(typeof i.state?.waves!="number")return location.replace(
`inspector.html${location.search}${location.hash}`);r.avatars.set(r.user,i.state),t=i.cycle}(i.kind==="replaced"||i.kind===
"rolledBack")&&(t=-1),i.kind==="neighbor"&&r.avatars.set(i.user,i.state),i.kind==="left"&&r.avatars.delete(i.user),i.kind===
"settled"&&i.outcome.kind==="refused"&&He(i.outcome.reason),n||requestAnimationFrame(()=>{n=!1,r.draw()}),n=!0}}async function Un(r){
let e=new Z(st),t;for await(let n of st.sessions(r))e.session=n,M("#name").textContent=r,M("#door").hidden=!0,M("main").
hidden=!1,await Pn(t??=new at(r,n.cycleMs),n);He("The session has been ended. Load the page again to go on.",!0)}var It=_t.
get("user");for(let[r,e]of _t)r!=="user"&&M("#door").append(Object.assign(document.createElement("input"),{type:"hidden",
name:r,value:e}));It&&Un(It).catch(r=>He(r,!0));
